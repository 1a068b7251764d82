from datetime import UTC, date, datetime, timedelta

import pytest

from flask_consent import CatalogError, StaleVersion, signals
from tests.helpers.signals import heard
from tests.helpers.threads import at_once


def state(site, key, who=1):
    return site.consent.status(who)[key].state


def test_versions_number_themselves_and_only_the_canonical_text_asks_again(inside):
    def publish(**texts):
        return inside.consent.publish("news", title="News", text=texts)

    assert publish(en="One") == publish(en="One") == "1"
    inside.consent.grant(1, "news")
    assert publish(en="One", es="Uno") == "1", "a translation joins"
    assert inside.consent.grant(2, "news", language="es").language == "es"
    assert (publish(en="One", es="¡Uno!"), state(inside, "news")) == ("2", "granted")
    assert (publish(en="Two"), state(inside, "news")) == ("3", "outdated")


def test_a_text_cannot_change_under_its_label(inside):
    with pytest.raises(CatalogError, match=r"en text of 'newsletter' under version '1'"):
        inside.consent.publish("newsletter", title="Newsletter", text="Other", version=1)


def test_any_later_version_that_wants_reconsent_outdates_a_grant(inside, clock):
    inside.consent.grant(1, "newsletter")
    inside.consent.publish("newsletter", title="N", text="2", reconsent=False)
    assert state(inside, "newsletter") == "granted"
    inside.consent.publish("newsletter", title="N", text="3", grace_days=5)
    clock.shift(timedelta(days=4))
    inside.consent.publish("newsletter", title="N", text="4", grace_days=30)
    inside.consent.publish("newsletter", title="N", text="5", reconsent=False)
    assert state(inside, "newsletter") == "grace"
    clock.shift(timedelta(days=1))
    assert state(inside, "newsletter") == "outdated", "a further version does not extend grace"


def test_a_scheduled_version_waits_for_its_day(inside, clock):
    consent = inside.consent
    consent.grant(1, "terms")
    consent.publish("terms", title="T", text="New", version="2", effective_from=date(2030, 4, 1))
    assert (state(inside, "terms"), consent.grant(2, "terms").version) == ("granted", "1.0")
    with pytest.raises(StaleVersion):
        consent.grant(3, "terms", version="2")
    clock.move_to(datetime(2030, 4, 1, tzinfo=UTC))
    assert consent.status(1)["terms"].grace_ends_at == datetime(2030, 4, 15, tzinfo=UTC)


def test_bringing_a_scheduled_text_forward_still_asks_again(inside):
    inside.consent.grant(1, "profile_data")
    texts = {"en": "New", "es": "Nuevo"}
    inside.consent.publish("profile_data", title="P", text=texts, effective_from="2099-01-01")
    inside.consent.publish("profile_data", title="P", text=texts | {"es": "Nueva"})
    assert state(inside, "profile_data") == "outdated"


def test_a_backdated_version_has_its_whole_grace(inside, clock):
    inside.consent.grant(1, "terms")
    inside.consent.publish("terms", title="T", text="New", effective_from="2020-01-01")
    assert inside.consent.status(1)["terms"].grace_ends_at == datetime.now(UTC) + timedelta(days=14)


def test_publish_keeps_a_keys_settings_and_makes_documents(inside):
    inside.consent.publish("photos", title="Photos", text="Other")
    assert inside.consent.grant(1, "photos").expires_at is not None
    inside.consent.grant(1, "terms")
    inside.consent.publish("conduct", title="Conduct", text="# Behave", required=True)
    assert inside.consent.standing(1) == "inactive"


def test_a_purpose_cannot_become_a_notice(inside):
    with pytest.raises(CatalogError, match="Use a new key"):
        inside.consent.publish("photos", title="Photos", text="Other", informational=True)


def test_cookies_ask_again_for_a_new_service_but_not_for_wording(inside):
    def publish(**settings):
        inside.consent.publish("cookies.analytics", title="Statistics", **settings)
        return state(inside, "cookies.analytics")

    inside.consent.grant(1, "cookies.analytics")
    assert publish(text="Reworded.") == "granted"
    assert publish(text="Reworded.", services=[]) == "granted"
    assert publish(text="Reworded.", services=[{"name": "Plausible"}]) == "outdated"


def test_retiring_ends_grants_and_keeps_the_past(site, clock):
    with site.transaction() as consent:
        consent.grant(1, "newsletter")
    granted_at = datetime.now(UTC)
    clock.shift(100)
    with heard(signals.key_retired) as sent, site.transaction() as consent:
        consent.retire("newsletter")
        consent.retire("terms")
        assert not consent.has_consent(1, "newsletter")
        assert not consent.needs_reconsent(1, "newsletter")
        assert "newsletter" not in consent.status(2)
        assert consent.standing(1) == "active"
        with pytest.raises(StaleVersion, match="retired"):
            consent.grant(2, "newsletter")
    assert [details["key"] for _, details in sent] == ["newsletter", "terms"]

    clock.shift(100)
    with site.transaction() as consent:
        consent.publish(
            "newsletter", title="Newsletter", text="Email me the newsletter.", version=1
        )
        moments = [granted_at + timedelta(seconds=seconds) for seconds in (50, 150, 200)]
        assert [consent.has_consent(1, "newsletter", at=at) for at in moments] == [
            True,
            False,
            True,
        ]


def test_simultaneous_publishers_get_one_version_each(site):
    site.cli("sync")

    def publish(number):
        with site.transaction() as consent:
            return consent.publish("profile_data", title="P", text=f"Text {number}")

    with heard(signals.version_published) as sent:
        labels = at_once([lambda number=number: publish(number) for number in range(5)])
    assert sorted(labels) == sorted(details["version"] for _, details in sent) == list("23456")
