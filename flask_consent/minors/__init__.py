"""Minors: who is one, and the guardians who decide with them."""
