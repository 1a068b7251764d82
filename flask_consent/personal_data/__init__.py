"""The host's own tables: declared once, then guarded, logged and emptied by that declaration."""
