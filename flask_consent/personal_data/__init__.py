"""Personal data in the app's own tables.

The app declares each model once. The write guard, the access log and deletion all work from that
declaration.
"""
