"""The console for the data protection officer (DPO), as HTML pages and as a JSON API."""
