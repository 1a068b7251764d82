"""The data protection officer's console, as pages and as JSON."""
