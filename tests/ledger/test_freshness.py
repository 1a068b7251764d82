import subprocess
import sys
from pathlib import Path

import sqlalchemy as sa

from flask_consent import testing
from flask_consent.core.db import schema

OTHER_PROCESS = """
import sys
from pathlib import Path
from tests.helpers.site import CATALOG, Site

with Site(sys.argv[1], Path(sys.argv[2]), CATALOG).transaction() as consent:
    consent.withdraw(1, "profile_data")
"""


def test_a_withdrawal_in_one_process_refuses_the_next_request_in_another(site):
    client = site.logged_in()
    testing.grant(client, "profile_data")
    assert client.get("/profile").status_code == 200
    command = [sys.executable, "-c", OTHER_PROCESS, site.url, site.folder]
    subprocess.run(command, check=True, cwd=Path(__file__).parents[2], timeout=60)
    assert client.get("/profile").status_code == 302


def test_a_version_from_another_worker_counts_at_once(site, make_site):
    client = site.logged_in()
    testing.grant(client, "profile_data")
    assert client.get("/profile").status_code == 200
    with make_site().transaction() as consent:
        consent.publish("profile_data", title="Profile", text="Keep more.")
    assert client.get("/profile").status_code == 302


def test_a_check_is_one_statement(inside):
    testing.grant(1, "newsletter", "terms")
    inside.consent.has_consent(1, "terms")
    with inside.statements() as seen:
        assert inside.consent.has_consent(1, "newsletter")
        assert inside.consent.standing(1) == "active"
    assert len(seen) == 2


def test_publishing_takes_as_many_queries_for_10_users_as_for_10_000(site):
    def publish(version):
        with site.statements() as seen, site.transaction() as consent:
            consent.publish("newsletter", title="N", text=f"Text {version}", version=version)
        return seen

    with site.transaction() as consent:
        for user in range(1, 11):
            consent.grant(user, "newsletter")
    publish("2")
    for_ten = publish("3")

    # Copies of one subject's rows: granting 10,000 times would only make the test slow.
    with site.transaction():
        for table in (schema.subjects, schema.records, schema.states):
            row = site.db.session.execute(sa.select(table)).first()._asdict()
            unique = {"id", "subject_id", "ref"} & row.keys()
            copies = [row | dict.fromkeys(unique, str(number)) for number in range(11, 10_001)]
            site.db.session.execute(table.insert(), copies)
    assert site.count("consent_states") == 10_000
    assert publish("4") == for_ten
    assert not [query for query in for_ten if "consent_states" in query or "_records" in query]
