import pytest

from flask_consent.ledger import verification
from flask_consent.proof import checkpoints
from tests.helpers.databases import sqlite_only

OF_ONE = "(SELECT id FROM consent_subjects WHERE ref = '1')"
REMOVED_LAST = [
    f"DELETE FROM consent_records WHERE subject_id = {OF_ONE} AND sequence = 2",
    f"DELETE FROM consent_states WHERE subject_id = {OF_ONE} AND sequence = 2",
    "UPDATE consent_subjects SET sequence = 1, head = (SELECT hash FROM consent_records"
    " WHERE subject_id = consent_subjects.id) WHERE ref = '1'",
]
REMOVED_SUBJECT = [
    *(
        f"DELETE FROM consent_{table} WHERE subject_id = {OF_ONE}"
        for table in ("records", "states")
    ),
    "DELETE FROM consent_subjects WHERE ref = '1'",
]


@pytest.fixture
def site(make_site, monkeypatch):
    monkeypatch.setattr(checkpoints, "_BATCH", 2)
    site = make_site()
    site.file = str(site.folder / "checkpoint")
    decide(site, "newsletter", "photos")
    return site


def decide(site, *keys):
    with site.transaction() as consent:
        for user in range(1, 6):
            for key in keys:
                consent.grant(user, key)


def verify(site):
    return site.cli("verify", "--checkpoint", site.file)


def test_it_is_small_and_allows_for_what_came_since(site, monkeypatch):
    monkeypatch.setattr(verification, "_RECORDS", 2)  # so that the longer chains are read in parts
    assert len(site.cli("checkpoint").output) < 500
    site.cli("checkpoint", site.file)
    decide(site, "profile_data")
    with site.transaction() as consent:
        consent.grant(6, "photos")
        consent.erase(2)
    site.cli("checkpoint")
    assert verify(site).output == (
        "The checkpoint holds, over 10 records.\nChecked 16 records of 6 subjects.\n"
        "The ledger verifies.\n"
    )


@pytest.mark.parametrize("damage", [REMOVED_LAST, REMOVED_SUBJECT], ids=["record", "subject"])
@pytest.mark.parametrize("hidden", [False, True])
def test_it_catches_what_the_chains_alone_cannot(site, damage, hidden):
    site.cli("checkpoint", site.file)
    site.drop_triggers()
    if hidden:
        site.sql(f"DELETE FROM consent_marks WHERE subject_id = {OF_ONE}")
    for statement in damage:
        site.sql(statement)
    decide(site, "profile_data")
    assert site.cli("verify").exit_code == 0
    result = verify(site)
    assert result.exit_code == 1
    assert "another digest" in result.output or "the last of those is gone" in result.output


@sqlite_only
def test_it_catches_a_database_that_was_rolled_back_and_used_again(site):
    database = site.folder / site.engine.url.database
    backup = database.read_bytes()
    decide(site, "profile_data")
    site.cli("checkpoint", site.file)
    site.engine.dispose()
    database.write_bytes(backup)
    assert "it was rolled back" in verify(site).output
    decide(site, "profile_data")
    site.cli("checkpoint")
    assert "covers 15 records of 5 subjects" in verify(site).output


@sqlite_only
def test_the_file_may_be_saved_anyhow_and_never_changed(site):
    text, file = site.cli("checkpoint").output, site.folder / "checkpoint"
    file.write_text(f"{text[:70]}\n{text[70:]}\n", "utf-16", newline="\r\n")
    assert verify(site).exit_code == 0
    with site.transaction() as consent:
        receipt = consent.receipt(consent.history(1)[0])
    for content in (text[:150] + text[151:], receipt, "", "é"):
        file.write_text(content)
        assert "is not a checkpoint of this database" in verify(site).output
