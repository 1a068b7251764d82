"""On PostgreSQL: a check and a write at 10,000,000 records against 100,000; a record's size."""

import itertools
import random
import sys
from collections.abc import Callable

import sqlalchemy as sa

from . import postgres
from .postgres import KEYS, REAL_USERS, Host
from .timing import interleaved, report, versions

TARGET = 1.2
SMALL, LARGE = 100_000, 10_000_000
RETURNING, WEIGHED_USERS = 2000, 3000
BROWSER = {
    "REMOTE_ADDR": "203.0.113.9",
    "HTTP_USER_AGENT": "Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36"
    " (KHTML, like Gecko) Chrome/156.0.0.0 Safari/537.36",
}


def cases(host: Host, records: int) -> dict[str, Callable[[], None]]:
    """Each call is for another person, whose rows lie anywhere in the indexes."""
    chance, people = random.Random(0), records // 10 + REAL_USERS
    newcomers, turns = itertools.count(people + 1), itertools.count()

    def check() -> None:
        with host.app.app_context():
            host.consent.has_consent(chance.randint(REAL_USERS + 1, people), chance.choice(KEYS))

    def write(user: int) -> None:
        with host.app.app_context():
            host.consent.grant(user, KEYS[0], metadata={"turn": next(turns)})
            host.db.session.commit()

    known = [next(newcomers) for _ in range(RETURNING)]
    for user in known:
        write(user)
    host.fill(records)
    host.run("CHECKPOINT")
    return {
        "a check": check,
        "a first decision": lambda: write(next(newcomers)),
        "a later decision": lambda: write(chance.choice(known)),
    }


def weigh() -> None:
    """Real records, with an address and a user agent: ten for each person, on five keys."""
    with postgres.host() as host, host.app.test_request_context(environ_base=BROWSER):
        for decide in (host.consent.grant, host.consent.withdraw):
            for user, key in itertools.product(range(WEIGHED_USERS), KEYS):
                decide(user, key)
                if key == KEYS[-1]:
                    host.db.session.commit()
        for table in ("consent_records", "consent_states", "consent_subjects"):
            size = sa.text(f"SELECT pg_total_relation_size('{table}') / count(*) FROM {table}")
            print(f"{table}: {host.db.session.scalar(size)} bytes a row, with its indexes")
        host.db.session.commit()


def main() -> bool:
    print(versions())
    weigh()
    with postgres.host() as small, postgres.host() as large:
        few, many, ratios = cases(small, SMALL), cases(large, LARGE), []
        for name in few:
            times = interleaved({"": few[name], name: many[name]}, rounds=200, calls=10)
            ratios.append(report(times, name, ""))
    return max(ratios) <= TARGET


if __name__ == "__main__":
    sys.exit(0 if main() else f"Missed the target of {TARGET}×.")
