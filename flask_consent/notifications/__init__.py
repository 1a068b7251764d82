"""Telling people things: in the site, by email, and on the channels that the host adds."""
