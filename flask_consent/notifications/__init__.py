"""Notifications to people: in the site, by email, and on channels that the app adds."""
