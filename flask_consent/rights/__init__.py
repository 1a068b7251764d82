"""What people can ask for, and what time brings: export, erasure and retention."""
