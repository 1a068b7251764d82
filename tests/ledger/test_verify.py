import pytest

from flask_consent.core.db.schema import records


@pytest.fixture
def ids(site):
    """Three records of one subject, beside another's, with the triggers gone."""
    with site.transaction() as consent:
        written = [
            consent.grant(1, "newsletter"),
            consent.grant(1, "terms"),
            consent.withdraw(1, "newsletter"),
        ]
        consent.grant(2, "photos")
    site.drop_triggers()
    assert site.cli("verify").output == "Checked 4 records of 2 subjects.\nThe ledger verifies.\n"
    return [record.id for record in written]


def faults(site, *options):
    result = site.cli("verify", *options)
    assert result.exit_code == 1
    return result.output


def test_an_edit_of_any_column_is_named(site, ids):
    (row,) = site.sql(records.select().where(records.c.id == ids[1]))
    edits = {
        str: lambda value: value[:-1] + "~",
        bytes: lambda value: bytes([value[0] ^ 1]) + value[1:],
        int: lambda value: value + 50,
        bool: lambda value: not value,
        type(row.at): lambda value: value.replace(year=2001),
        type(None): lambda value: row.at,
    }
    for name, value in row._asdict().items():
        edited = edits[type(value)](value)
        now_id = edited if name == "id" else row.id
        site.sql(records.update().where(records.c.id == row.id).values({name: edited}))
        expected = "number 2 removed" if name in ("tenant", "subject_id") else now_id
        assert expected in faults(site), name
        site.sql(records.update().where(records.c.id == now_id).values({name: value}))


@pytest.mark.parametrize("number", [1, 2, 3])
def test_a_removed_record_is_named(site, ids, number):
    site.sql("DELETE FROM consent_records WHERE id = :id", id=ids[number - 1])
    assert f"record number {number} removed" in faults(site)


def test_reordered_records_are_named(site, ids):
    for record_id, sequence in ((ids[0], 9), (ids[2], 1), (ids[0], 3)):
        site.sql(records.update().where(records.c.id == record_id).values(sequence=sequence))
    output = faults(site)
    assert f"Record {ids[0]}" in output
    assert "number 3) was reordered from number 1" in output
    assert "number 1) was reordered from number 3" in output


@pytest.mark.parametrize(
    "tampering",
    [
        "UPDATE consent_states SET action = 'granted' WHERE action = 'withdrawn'",
        "DELETE FROM consent_states WHERE action = 'withdrawn'",
    ],
)
def test_a_state_that_disagrees_is_named_and_can_be_rebuilt(site, ids, tampering):
    site.sql(tampering)
    assert "current state of 'newsletter' disagrees" in faults(site)
    assert "Rebuilt" in site.cli("verify", "--rebuild").output
    assert site.cli("verify").exit_code == 0
    with site.transaction() as consent:
        assert consent.status(1)["newsletter"].state == "withdrawn"


def test_a_broken_chain_never_rebuilds_the_state(site, ids):
    site.sql("DELETE FROM consent_records WHERE id = :id", id=ids[2])
    assert "Rebuilt" not in faults(site, "--rebuild")
    with site.transaction() as consent:
        assert not consent.has_consent(1, "newsletter")


@pytest.mark.parametrize(
    ("tampering", "named"),
    [
        ("UPDATE consent_subjects SET ref = '3' WHERE ref = '1'", "pointed at someone other"),
        ("DELETE FROM consent_subjects WHERE ref = '1'", "has records, but was removed"),
        ("UPDATE consent_texts SET text = 'x' WHERE title = 'Photos'", "text of 'photos'"),
        ("UPDATE consent_texts SET markdown = 'x' WHERE title = 'Terms'", "text of 'terms'"),
        ("DELETE FROM consent_texts WHERE title = 'Photos'", "no longer in the catalog"),
    ],
)
def test_tampering_around_the_ledger_is_named(site, ids, tampering, named):
    site.sql(tampering)
    assert named in faults(site)
