"""Export and erasure of a person's data, and deletion when its retention period ends."""
