import hashlib
from datetime import UTC, date, datetime, timedelta

import pytest

from flask_consent import InvalidInput, StaleVersion, UnknownPurpose
from tests.helpers.databases import sqlite_only
from tests.helpers.site import TERMS_ES
from tests.helpers.threads import at_once


def test_a_record_names_the_exact_text(inside, clock):
    record = inside.consent.grant(
        1,
        "terms",
        language="ES_mx",
        method="in_person",
        metadata={"on": date(2030, 1, 2), "é": "🙂"},
    )
    assert (record.key, record.action, record.granted) == ("terms", "granted", True)
    assert (record.version, record.language, record.method) == ("1.0", "es", "in_person")
    assert record.content_hash == hashlib.sha256(TERMS_ES.encode()).hexdigest()
    assert record.at == record.recorded_at == datetime.now(UTC)
    assert record.metadata == {"on": "2030-01-02", "é": "🙂"}
    assert inside.consent.history(1) == [record]


def test_the_last_decision_stands_and_all_are_kept(inside):
    consent = inside.consent
    assert consent.status(1)["newsletter"].state == "undecided"
    steps = [consent.grant, consent.withdraw, consent.grant, consent.refuse]
    actions = ["granted", "withdrawn", "granted", "refused"]
    for step, action in zip(steps, actions, strict=True):
        step(1, "newsletter")
        assert consent.status(1)["newsletter"].state == action
        assert consent.has_consent(1, "newsletter") is (action == "granted")
    consent.grant(1, "photos")
    assert [record.action for record in consent.history(1, "newsletter")] == actions
    assert not consent.has_consent(2, "photos")


def test_a_clock_that_steps_back_does_not_undo_a_withdrawal_or_a_new_version(inside, clock):
    consent = inside.consent
    consent.grant(1, "newsletter")
    consent.grant(1, "photos")
    consent.publish("photos", title="Photos", text="Other")
    clock.shift(timedelta(hours=-1))
    consent.withdraw(1, "newsletter")
    assert not consent.has_consent(1, "newsletter")
    assert not consent.has_consent(1, "photos")
    assert consent.grant(1, "photos").version == "2"


def test_a_withdrawal_names_the_text_that_was_granted_and_is_never_stale(inside):
    granted = inside.consent.grant(1, "newsletter", language="es")
    inside.consent.publish("newsletter", title="N", text="Other", version="2")
    with pytest.raises(StaleVersion, match="'2' is in force, not '1'"):
        inside.consent.grant(2, "newsletter", version="1")
    assert inside.consent.refuse(2, "newsletter", version="1").version == "1"
    withdrawn = inside.consent.withdraw(1, "newsletter")
    assert (withdrawn.version, withdrawn.content_hash) == ("1", granted.content_hash)


def test_a_double_click_is_one_record_and_a_later_repeat_renews(inside, clock):
    first = inside.consent.grant(1, "photos")
    clock.shift(2)
    assert inside.consent.grant(1, "photos") == first
    assert inside.consent.grant(1, "photos", method="email").id != first.id
    clock.shift(timedelta(days=20))
    assert inside.consent.grant(1, "photos").expires_at == datetime.now(UTC) + timedelta(days=30)
    assert len(inside.consent.history(1)) == 3


def test_consent_expires(inside, clock):
    consent = inside.consent
    consent.grant(1, "photos")
    consent.grant(1, "newsletter", expires_at=datetime.now(UTC) + timedelta(days=1))
    clock.shift(timedelta(days=1))
    assert (consent.has_consent(1, "newsletter"), consent.has_consent(1, "photos")) == (False, True)
    clock.shift(timedelta(days=29))
    assert consent.status(1)["photos"].state == "expired"
    assert consent.needs_reconsent(1, "photos")


def test_standing_follows_the_required_documents(inside, clock):
    consent = inside.consent
    assert consent.standing(1) == "inactive"
    consent.grant(1, "terms")
    assert consent.standing(1) == "active"
    consent.publish("terms", title="Terms", text="New rules.", version="2.0")
    assert (consent.standing(1), consent.needs_reconsent(1, "terms")) == ("grace", True)
    assert consent.status(1)["terms"].grace_ends_at == datetime.now(UTC) + timedelta(days=14)
    assert consent.standing(2) == "inactive", "grace is for those who had accepted"
    clock.shift(timedelta(days=14))
    assert (consent.standing(1), consent.status(1)["terms"].state) == ("inactive", "outdated")


def test_a_notice_needs_no_consent_and_takes_none(inside):
    assert inside.consent.has_consent(1, "notice")
    assert inside.consent.has_consent(1, "cookies.essential")
    with pytest.raises(InvalidInput, match="only informs"):
        inside.consent.grant(1, "notice")


@sqlite_only
@pytest.mark.parametrize(
    ("key", "nearest"), [("newsleter", "newsletter"), ("analytics", "cookies.analytics")]
)
def test_an_unknown_key_suggests_the_nearest(inside, key, nearest):
    for call in (inside.consent.grant, inside.consent.has_consent, inside.consent.history):
        with pytest.raises(UnknownPurpose, match=f"Did you mean '{nearest}'"):
            call(1, key)


def nested(levels):
    return {"a": nested(levels - 1)} if levels else 1


@sqlite_only
@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"method": "whatsap"}, "Did you mean 'whatsapp'"),
        ({"language": "Spanish!"}, "not a language"),
        ({"expires_at": datetime(2099, 1, 1)}, "time zone"),  # noqa: DTZ001
        ({"expires_at": datetime(2001, 1, 1, tzinfo=UTC)}, "already passed"),
        ({"metadata": "text"}, "must be a dict"),
        ({"metadata": {"a": {1}}}, "holds a set"),
        ({"metadata": {"a": float("nan")}}, "must be JSON"),
        ({"metadata": {"a": "x" * 70_000}}, "64 KiB"),
        ({"metadata": nested(17)}, "16 levels"),
    ],
)
def test_bad_arguments_are_named_and_write_nothing(inside, arguments, cause):
    with pytest.raises(InvalidInput, match=cause):
        inside.consent.grant(1, "newsletter", **arguments)
    inside.db.session.commit()
    assert inside.count("consent_subjects") == 0


def test_the_largest_metadata_is_stored_whole(site):
    metadata = {"a": "ñ" * 32_700, "b": nested(15)}
    with site.transaction() as consent:
        consent.grant(1, "newsletter", metadata=metadata)
    assert site.history(1)[0].metadata == metadata


@sqlite_only
@pytest.mark.parametrize(
    ("setting", "address", "kept"),
    [
        ("full", "203.0.113.77", "203.0.113.77"),
        ("truncated", "203.0.113.77", "203.0.113.0"),
        ("truncated", "::ffff:203.0.113.77", "203.0.113.0"),
        ("truncated", "2001:db8:1:2:3::4", "2001:db8:1::"),
        ("truncated", "", None),
        ("none", "203.0.113.77", None),
    ],
)
def test_the_address_is_kept_as_configured_and_a_long_user_agent_is_cut(
    make_site, setting, address, kept
):
    site = make_site(CONSENT_IP=setting)
    headers = {"User-Agent": "x" * 9000, "X-Forwarded-For": "198.51.100.1"}
    with site.app.test_request_context(environ_base={"REMOTE_ADDR": address}, headers=headers):
        record = site.consent.grant(1, "newsletter")
    assert (record.ip, record.user_agent) == (kept, "x" * 1024)


def test_writers_on_one_new_subject_make_one_unbroken_chain(site):
    site.cli("sync")

    def write(number):
        for turn in range(5):
            with site.transaction() as consent:
                site.db.session.query(site.User).all()  # a snapshot, on MariaDB
                decide = consent.withdraw if turn % 2 else consent.grant
                decide(1, "newsletter", metadata={"writer": number, "turn": turn})

    at_once([lambda number=number: write(number) for number in range(6)])
    assert [record.sequence for record in site.history(1)] == list(range(1, 31))
    assert site.cli("verify").exit_code == 0


def test_a_simultaneous_double_click_is_one_record(site):
    site.cli("sync")

    def click():
        with site.transaction() as consent:
            site.db.session.query(site.User).all()
            return consent.grant(1, "newsletter").id

    assert len(set(at_once([click] * 6))) == 1
