"""No edit of a column that a check reads turns a no into a yes without `verify` failing."""

import re
from contextlib import suppress
from datetime import datetime, timedelta

import sqlalchemy as sa

from flask_consent import ConsentError, Subject
from flask_consent.core.db import schema
from flask_consent.core.db.transactions import host_transaction
from flask_consent.ledger.verification import verify
from tests.helpers.databases import sqlite_only
from tests.helpers.servers import ROOT
from tests.helpers.site import CATALOG

READ = ("catalogs", "keys", "versions", "texts", "subjects", "states", "restrictions")
#: What docs/security.md lists, of the edits that are made here.
LIMITS = {("catalogs", "revision"), ("catalogs", "tenant")}
#: Edits that are known to widen a check, which shows that the test can see one.
WIDENING = {
    *(("keys", "retired_at"), ("keys", "options"), ("versions", "grace_ends_at")),
    *(("subjects", "ref"), ("subjects", "account_id"), ("restrictions", "the row")),
    *(("states", "action"), ("states", "expires_at"), ("states", "version_number")),
}
BROKEN = (ConsentError, LookupError, TypeError)
KEYS = ("terms", "newsletter", "photos", "profile_data")
LINKED, LONE = Subject.email("linked@example.org"), Subject.email("lone@example.org")
PEOPLE = (1, 2, 3, 4, 5, LINKED, LONE)


def every_kind_of_no(site, clock):
    """Withdrawn, refused, expired, outdated, retired, restricted, and never asked."""
    with site.transaction() as consent:
        for key in KEYS:
            consent.grant(1, key), consent.grant(3, key)
        consent.withdraw(1, "newsletter"), consent.refuse(2, "newsletter")
        consent.link(LINKED, 2), consent.refuse(LONE, "newsletter")
        consent.restrict(3)
    clock.shift(timedelta(days=40))
    changed = CATALOG.replace(
        'version = "1.0"', 'version = "2.0"\nreconsent = true\ngrace_days = 0'
    )
    site.write_catalog(changed.replace('title = "Profile"', 'title = "Profile"\nretired = true'))
    assert site.cli("sync").exit_code == 0
    with site.transaction() as consent:
        for key in KEYS[:3]:
            consent.grant(4, key)


def allowed(site):
    """As a worker that has just started would answer."""
    site.app.extensions["consent"].cache.clear()
    found = set()
    for who in PEOPLE:
        with suppress(*BROKEN):  # an edit that breaks a check widens nothing
            found |= {(who, "standing")} if site.consent.standing(who) == "active" else set()
        for key in KEYS:
            with suppress(*BROKEN):
                found |= {(who, key)} if site.consent.has_consent(who, key) else set()
    return found


def fails_verify():
    with suppress(*BROKEN), host_transaction() as store:
        return bool(verify(store).faults)
    return True


def other_values(column, value, rows):
    """What the other rows hold, and what would help someone who knows the code."""
    found = [getattr(row, column.name) for row in rows] + [None] * column.nullable
    if isinstance(value, bool):
        found += [not value]
    elif isinstance(value, int):
        found += [value + 1]
    elif isinstance(value, datetime):
        found += [value + timedelta(days=900), value - timedelta(days=900)]
    elif isinstance(value, str):
        found += ["5", "granted", "notice"]
    elif isinstance(value, dict):
        found += [{}, value | {"required": False}]
    found += [row.id for row in rows] if column.name == "account_id" else []
    return [one for n, one in enumerate(found) if one != value and one not in found[:n]]


def edits(session):
    for name in READ:
        table = schema.metadata.tables[f"consent_{name}"]
        asked_about = table.c.key.in_(KEYS) if "key" in table.c else sa.true()
        rows = session.execute(table.select().where(asked_about)).all()
        for row in rows:
            this = sa.and_(*(one == getattr(row, one.name) for one in table.primary_key))
            if name in ("states", "restrictions", "versions"):
                yield name, "the row", table.delete().where(this)
            for column in table.c:
                values = other_values(column, getattr(row, column.name), rows)
                for value in values[-1:] if name == "texts" else values:
                    yield name, column.name, table.update().where(this).values({column: value})


@sqlite_only
def test_an_edit_that_widens_a_check_fails_verify(site, clock):
    every_kind_of_no(site, clock)
    site.drop_triggers()
    # Nothing here asks about these translations, and reading them would take half of the time.
    site.sql("DELETE FROM consent_texts WHERE key LIKE 'cookies.%' AND language != 'en'")
    widening, unnoticed = set(), set()
    with site.app.app_context():
        assert not fails_verify()
        session, before = site.db.session, allowed(site)
        with site.statements() as statements:
            assert allowed(site) == before
        read = set(re.findall(r"(?:FROM|JOIN) consent_(\w+)", " ".join(statements)))
        # Of a record, a check reads only the services. tests/cookies edits those.
        assert read - {"keyring", "alembic_version", "records"} <= set(READ)
        for table, column, edit in list(edits(session)):
            with suppress(sa.exc.IntegrityError):
                session.execute(edit)
                place, is_noticed = (table, column), fails_verify()
                if (not is_noticed or place in WIDENING - widening) and allowed(site) - before:
                    widening.add(place)
                    unnoticed |= set() if is_noticed else {place}
            session.rollback()
    assert unnoticed <= LIMITS
    assert widening >= WIDENING
    listed = (ROOT / "docs" / "security.md").read_text("utf-8")
    assert all(f"consent_{table}" in listed and f".{column}`" in listed for table, column in LIMITS)


def test_a_key_with_no_seal_is_named_and_sync_seals_it(site):
    site.cli("sync")
    site.sql(
        schema.catalog_keys.update().where(schema.catalog_keys.c.key == "photos").values(seal=None)
    )
    assert "no seal yet: the settings of photos" in site.cli("verify").output
    site.cli("sync")
    assert "no seal" not in site.cli("verify").output
    site.sql(
        schema.catalog_keys.update().where(schema.catalog_keys.c.key == "photos").values(options={})
    )
    assert "versions of 'photos' were edited" in site.cli("verify").output
    site.cli("sync")
    assert site.cli("verify").exit_code == 1
