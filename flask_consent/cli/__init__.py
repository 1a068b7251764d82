"""`flask consent`."""

from flask.cli import AppGroup

from . import catalog, checking, importing, jobs, rights, storage

group = AppGroup("consent", help="Set up, publish and verify consent, and serve people's rights.")
for command in (
    catalog.init,
    storage.upgrade,
    catalog.sync,
    checking.check,
    storage.verify,
    storage.checkpoint,
    storage.keys,
    importing.import_,
    jobs.jobs,
    rights.export,
    rights.erase,
    rights.erasures,
    rights.retention,
):
    group.add_command(command)
