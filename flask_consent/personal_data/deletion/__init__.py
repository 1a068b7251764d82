"""Deleting and emptying the app's rows, for an erasure, a withdrawal or retention.

`planner` works out what happens to each row, and only reads. Its result is a `plan.Plan`, which
the dry run and the pages show, and which `run` carries out. `relations` reads the foreign keys
and relationships for it, and `placeholders` chooses the values for an emptied row.
"""
