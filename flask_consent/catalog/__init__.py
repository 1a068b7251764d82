"""Keys, their versions and their texts, and the file that they are published from."""
