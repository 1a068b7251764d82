import pytest

from flask_consent import InvalidInput, Subject, signals, testing
from tests.helpers.signals import heard

PHONE = Subject.phone("+212612345678")


def test_the_newer_decision_wins_and_both_histories_stay(site, clock):
    visitor = Subject.visitor("v1")
    with heard(signals.subject_linked) as sent, site.transaction() as consent:
        consent.grant(visitor, "newsletter")
        consent.grant(1, "profile_data")
        clock.shift(10)
        consent.refuse(1, "newsletter")
        consent.withdraw(visitor, "profile_data")
        original = consent.grant(visitor, "photos", method="email")
        clock.shift(10)
        consent.link(visitor, 1)
        consent.link(visitor, 1)

        states = {key: status.state for key, status in consent.status(1).items()}
        assert (states["newsletter"], states["profile_data"]) == ("refused", "withdrawn")
        (copy,) = consent.history(1, "photos")
        assert (copy.at, copy.expires_at, copy.method) == (
            original.at,
            original.expires_at,
            "email",
        )
        assert copy.metadata == {"linked_from": original.id}
        assert len(consent.history(visitor)) == 3
    assert len(sent) == 1
    assert site.cli("verify").exit_code == 0


def test_a_linked_contact_and_its_account_decide_as_one(inside):
    consent = inside.consent
    consent.grant(PHONE, "newsletter", method="whatsapp")
    consent.link(PHONE, 1)
    consent.withdraw(1, "newsletter")
    assert not consent.has_consent(PHONE, "newsletter")
    consent.grant(PHONE, "photos")
    assert consent.has_consent(1, "photos")
    assert [record.key for record in consent.history(PHONE)][-1] == "photos"


def test_a_withdrawal_outlasts_the_account_that_a_contact_was_linked_to(inside):
    consent = inside.consent
    consent.grant(PHONE, "newsletter")
    consent.link(PHONE, 1)
    consent.withdraw(1, "newsletter")
    consent.unlink(1)
    assert not consent.has_consent(PHONE, "newsletter")
    consent.link(PHONE, 2)
    assert consent.status(2)["newsletter"].state == "withdrawn"


def test_decisions_never_pass_to_a_second_account(inside):
    inside.consent.grant(PHONE, "newsletter")
    inside.consent.link(PHONE, 1)
    with pytest.raises(InvalidInput, match="another account"):
        inside.consent.link(PHONE, 2)
    with pytest.raises(InvalidInput, match="to a user"):
        inside.consent.link(1, 2)


def test_the_requests_own_visitor_can_be_linked_at_sign_up(site):
    @site.app.post("/signup")
    def sign_up():
        site.consent.link(Subject.visitor(), site.User(id=9))
        site.db.session.commit()
        return ""

    client = site.app.test_client()
    testing.grant(client, "profile_data", "cookies.analytics")
    client.post("/signup")
    assert site.actions(9) == [("cookies.analytics", "granted"), ("profile_data", "granted")]
    assert client.get("/profile").status_code == 302, "the next person inherits nothing"
