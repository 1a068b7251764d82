import pytest
import sqlalchemy as sa


@pytest.mark.parametrize("table", ["consent_records", "consent_versions", "consent_texts"])
def test_the_database_refuses_every_way_to_change_a_row(site, table):
    with site.transaction() as consent:
        consent.grant(1, "newsletter")
    before = site.sql(f"SELECT * FROM {table}")
    attempts = [f"UPDATE {table} SET language = 'xx'", f"DELETE FROM {table}"]
    if site.engine.name != "sqlite":
        attempts.append(f"TRUNCATE TABLE {table}")
    if site.engine.name != "postgresql":
        attempts.append(f"REPLACE INTO {table} SELECT * FROM {table}")

    for attempt in attempts:
        with pytest.raises(sa.exc.DBAPIError, match=r"append-only|Cannot truncate"):
            site.sql(attempt)
    assert site.sql(f"SELECT * FROM {table}") == before


def test_check_finds_missing_triggers_and_upgrade_restores_them(site):
    site.drop_triggers()
    result = site.cli("check")
    assert result.exit_code == 1
    assert "consent_records_no_update" in result.output

    site.cli("upgrade")
    assert site.cli("check").exit_code == 0
