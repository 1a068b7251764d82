"""Tickets, operators' access to an account by its owner's consent, and the owner's timeline."""
