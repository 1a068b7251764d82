"""Bringing in the decisions that another system kept, from a spreadsheet."""
