"""Documents over time: reading them, fetching them, and telling people of changes."""
