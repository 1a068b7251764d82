"""Support tickets, impersonation with the user's approval, and the user's activity timeline."""
