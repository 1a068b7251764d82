"""Holds, restrictions and erasures reach a person's linked contacts and other tenants."""

from datetime import date, timedelta

import pytest

from flask_consent import Profile, Subject, UnderLegalHold

CONTACT = Subject.email("old@example.org")


@pytest.fixture
def user(site):
    return site.allow_erasure().add_user(email="ana@example.org")


def test_a_hold_on_a_linked_contact_stops_the_accounts_erasure(site, user):
    with site.transaction() as consent:
        consent.hold(CONTACT, "A case")
        consent.link(CONTACT, user)
    with pytest.raises(UnderLegalHold), site.transaction() as consent:
        consent.erase(user)


def test_linking_keeps_a_contacts_restriction(site, user):
    with site.transaction() as consent:
        consent.grant(CONTACT, "newsletter")
        consent.restrict(CONTACT)
        consent.link(CONTACT, user)
        assert not consent.has_consent(CONTACT, "newsletter")


def test_an_old_list_brings_back_no_address_of_an_erased_account(site, user):
    with site.transaction() as consent:
        consent.link(CONTACT, user)
        consent.erase(user)
    rows = "".join(
        f"{name}@example.org,newsletter,yes,2020-01-31\n" for name in ("old", "ana", "bob")
    )
    (file := site.folder / "old.csv").write_text(f"email,key,granted,at\n{rows}")
    assert site.cli("import", str(file)).exit_code == 0
    assert (site.count(), len(site.history(Subject.email("bob@example.org")))) == (1, 1)


@pytest.mark.parametrize("keeper", ["hold", "restriction", None])
def test_our_own_rows_outlast_their_period_while_they_are_kept(clock, site, user, keeper):
    with site.transaction() as consent:
        consent.add_activity(user, "login")
        if keeper == "restriction":
            consent.restrict(user)
        elif keeper == "hold":
            with consent.tenant("other"):
                consent.hold(user, "A case")
    clock.shift(timedelta(days=400))
    with site.transaction() as consent:
        consent.apply_retention()
    assert site.count("consent_activity") == bool(keeper)


def test_a_guardian_without_an_account_is_kept_with_their_approval(clock, site, user):
    site.consent.profile_loader(lambda id: Profile(birth_date=date(2022, 1, 1)))
    with site.transaction() as consent:
        consent.grant_as_guardian(user, "newsletter", guardian=CONTACT, verified="paper")
    clock.shift(timedelta(days=400))
    with site.transaction() as consent:
        consent.apply_retention()
    assert site.sql("SELECT id FROM consent_subjects WHERE wrapped_key IS NULL") == []
