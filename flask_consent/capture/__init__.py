"""Asking for consent and enforcing it: the guard, the prompt, boxes and the privacy centre."""
