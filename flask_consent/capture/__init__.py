"""Asking for consent and enforcing it: guards, the prompt, checkboxes and the privacy centre."""
