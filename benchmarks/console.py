"""Each page of the console with 1,000,000 records against 100,000, on PostgreSQL."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from time import perf_counter

from flask.testing import FlaskClient

from . import postgres
from .timing import interleaved, report, versions

TARGET = 2.0
SMALL, LARGE = 100_000, 1_000_000
API = "/consent/api/dpo"


@contextmanager
def site(records: int) -> Iterator[tuple[FlaskClient, dict[str, str]]]:
    """A client that is the DPO, and the pages by name."""
    with postgres.host() as host:
        consent, client = host.consent, host.app.test_client()
        consent.subject_loader(lambda: 1)
        consent.capability_loader(lambda user, tenant: {"system"})
        with host.app.app_context():
            for id in range(1, 101):
                record = consent.grant(host.User(id=id), "key0")
            consent.audit("sample.entry", reason="One of many")
            host.db.session.commit()
        host.fill(records)
        for id in range(1, 101):
            body = {"subject": str(id), "type": "data_export", "legal_ground": "Art. 15"}
            filed = client.post(f"{API}/access-requests", json=body).json
        start = perf_counter()
        client.get("/consent/dpo")
        print(f"Counting {records:,} records, as the job does: {perf_counter() - start:.2f} s")
        names = "access-requests consent-scopes consent-scopes/key0 approvals settings cross-tenant"
        pages = {"overview": "", **{name: f"/{name}" for name in names.split()}}
        pages |= {"audit log": "/audit-log", "audit log, one person": "/audit-log?subject_id=5000"}
        pages |= {"audit log, a rare action": "/audit-log?action=vault"}
        pages |= {"request": f"/access-requests/{filed['id']}", "proof": f"/proof/{record.id}"}
        yield client, pages | {"person": f"/subjects/{filed['subject']['id']}"}


def load(client: FlaskClient, path: str) -> None:
    assert client.get(f"/consent/dpo{path}").status_code == 200, path


def main() -> bool:
    print(versions())
    with site(SMALL) as (small, few), site(LARGE) as (large, many):
        ratios = []
        for name in few:
            cases = {"": partial(load, small, few[name]), name: partial(load, large, many[name])}
            ratios.append(report(interleaved(cases, rounds=40, calls=1), name, ""))
    return max(ratios) <= TARGET


if __name__ == "__main__":
    sys.exit(0 if main() else f"Missed the target of {TARGET}×.")
