"""Legal documents: reading them, in any version and language."""
