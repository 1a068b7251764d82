"""Consent for minors: who counts as a minor, and how a guardian approves their grants."""
