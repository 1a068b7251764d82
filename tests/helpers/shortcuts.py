"""Each test builds an app of its own. These spare it work that comes out the same each time."""

import gc
import sqlite3
from contextlib import closing
from functools import cache

import jinja2
import sqlalchemy as sa
from flask import Flask

from flask_consent.core.db import migrations, schema


class CompiledTemplates(jinja2.BytecodeCache):
    def __init__(self):
        self._code = {}

    def load_bytecode(self, bucket):
        bucket.code = self._code.get((bucket.key, bucket.checksum))

    def dump_bytecode(self, bucket):
        self._code[bucket.key, bucket.checksum] = bucket.code


class CompiledStatements(dict):
    """SQLAlchemy's cache of statements, for one SQLite engine.

    Statements on our own tables are shared with all other engines. Their keys start with the
    engine's dialect object, which is left out. The others would keep each test's models in memory.
    """

    _shared = sa.util.LRUCache(2000)

    def get(self, key, default=None):
        return self._shared.get(key[1:]) or super().get(key, default)

    def __setitem__(self, key, compiled):
        parts = sa.sql.visitors.iterate(compiled.statement)
        tables = {part for part in parts if isinstance(part, sa.Table)}
        if tables and all(table.metadata is schema.metadata for table in tables):
            self._shared[key[1:]] = compiled
        else:
            super().__setitem__(key, compiled)


def install():
    # By default, the collector takes a third of the time: it keeps scanning the imported libraries.
    gc.set_threshold(100_000, 5, 20)
    Flask.jinja_options = {"bytecode_cache": CompiledTemplates()}


def copy_tables_to(path):
    """What the migrations make, into a SQLite file that is not there yet."""
    if not path.exists():
        path.write_bytes(_empty_tables())


@cache
def _empty_tables():
    with closing(sqlite3.connect(":memory:")) as database:
        with sa.create_engine(
            "sqlite://", creator=lambda: database, poolclass=sa.StaticPool
        ).begin() as connection:
            migrations.upgrade(connection)
        return database.serialize()
