"""Import decisions that another system recorded, from a CSV or xlsx file."""
