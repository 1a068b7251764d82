"""`flask consent`."""

from flask.cli import AppGroup

from . import catalog, checking, jobs, storage

group = AppGroup("consent", help="Set up, publish and verify consent.")
for command in (
    catalog.init,
    storage.upgrade,
    catalog.sync,
    checking.check,
    storage.verify,
    storage.keys,
    jobs.jobs,
):
    group.add_command(command)
