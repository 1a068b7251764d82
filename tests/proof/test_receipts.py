import json
import re
from datetime import date
from pathlib import Path

import pytest
from jwcrypto import jwk, jws
from pyld import jsonld

from flask_consent import NotFound, Profile, Subject, testing
from tests.helpers.databases import sqlite_only
from tests.helpers.forms import soup, words
from tests.helpers.shop import CATALOG, add_person, make_shop

TERMS = Path(__file__).parents[3] / "shared" / "data" / "dpv-2.3-terms.txt"
DPV = "https://w3id.org/dpv#"
STATED = CATALOG.replace("[controller]", '[controller]\naddress = "1 Road"\ncountry = "ES"')


@pytest.fixture
def site(make_site):
    return make_shop(make_site, catalog=STATED, CONSENT_BASE_URL="https://example.org")


def verified(site, signed):
    """With another JOSE library than ours, and the public key alone."""
    (key,) = site.app.test_client().get("/consent/api/jwks.json").json["keys"]
    token, public = jws.JWS(), jwk.JWK(**key)
    assert (public.has_private, public.thumbprint()) == (False, key["kid"])
    token.deserialize(signed, public)
    return json.loads(token.payload)


def of_every_kind(site):
    child, parent = site.add_user(), site.add_user()
    site.consent.profile_loader(
        lambda id: Profile(birth_date=date(2099 if id == child else 1980, 1, 1))
    )
    (file := site.folder / "old.csv").write_text(
        f"user_id,key,granted,at\n{parent},photos,y,2020-01-01"
    )
    site.cli("import", str(file))
    with site.transaction() as consent:
        records = [
            *consent.history(parent),
            *(consent.grant(parent, key) for key in ("terms", "submission", "contact")),
            consent.refuse(Subject.phone("+212612345678"), "newsletter", method="whatsapp"),
            consent.grant(Subject.visitor("secret-id"), "cookies.analytics"),
            consent.grant_as_guardian(child, "newsletter", guardian=parent, verified="paper"),
            consent.withdraw(child, "newsletter"),
            consent.grant(child, "newsletter"),
        ]
        return [verified(site, consent.receipt(record)) for record in records]


def test_a_receipt_verifies_and_expands_with_nothing_lost(site):
    with site.transaction() as consent:
        record = consent.grant(7, "submission")
        signed = consent.receipt(record.id)
        with pytest.raises(NotFound, match="no such record"):
            consent.receipt("\0")
    (receipt,) = jsonld.expand(verified(site, signed))
    (inner,) = receipt[f"{DPV}hasRecordOfActivity"]
    assert (receipt["@type"], inner["@id"]) == ([f"{DPV}ConsentReceipt"], f"urn:uuid:{record.id}")
    assert inner[f"{DPV}hasConsentStatus"][0]["@type"] == [f"{DPV}ConsentGiven"]
    assert inner[f"{DPV}hasNotice"][0]["urn:flask-consent:contentHash"] == [
        {"@value": record.content_hash}
    ]
    (process,) = inner[f"{DPV}hasProcess"]
    assert process[f"{DPV}hasJurisdiction"] == [{"@id": "https://w3id.org/dpv/loc#ES"}]
    assert "Your ideas" in str(process[f"{DPV}hasPersonalData"])
    assert "P90D" in str(process[f"{DPV}hasStorageCondition"])

    head, body, signature = signed.split(".")
    with pytest.raises(jws.InvalidJWSSignature):
        verified(site, f"{head}.{body[:-8]}AAAAAAAA.{signature}")


@sqlite_only
def test_every_property_of_every_kind_of_receipt_survives_expansion(site):
    for receipt in of_every_kind(site):
        context = receipt["@context"]
        compacted = jsonld.compact(jsonld.expand(receipt), context)
        names = [
            set(re.findall(r'"([\w@]+:?\w+)":', json.dumps(one))) for one in (receipt, compacted)
        ]
        assert names[0] == names[1]
        assert "secret-id" not in str(receipt)


@sqlite_only
@pytest.mark.needs_data
def test_every_term_is_in_the_vocabulary(site):
    if not TERMS.exists():
        pytest.skip("../shared/data is absent")
    expanded = json.dumps([jsonld.expand(one) for one in of_every_kind(site)])
    source = Path(__file__).parents[2] / "flask_consent" / "proof" / "receipts.py"
    used = {*re.findall(rf"{DPV}(\w+)", expanded), *re.findall(r"dpv:(\w+)", source.read_text())}
    assert len(used) > 40
    assert used <= set(TERMS.read_text().split())


def test_the_proof_is_for_its_subject_and_for_staff_who_are_seen_looking(site):
    ana = site.logged_in(add_person(site, "<b>ana").id)
    bob, dpo = site.logged_in(), site.logged_in()
    site.consent.capability_loader(lambda id, _: {"gdpr:dpo:read"} if id == dpo.user_id else ())
    with site.transaction() as consent:
        consent.publish("terms", title="Terms", text="Be cruel.", version="2")
    url = soup(ana.get("/consent/")).select("a[href*=proof]")[-1]["href"]
    page = words(ana.get(url))
    assert all(part in page for part in ("are unchanged", "<b>ana", "Be kind.", "Version 1.0"))
    assert verified(site, ana.get(f"{url}/receipt").text)["@type"] == "dpv:ConsentReceipt"
    as_json = url.replace("/proof/", "/api/receipts/")
    reply = ana.get(as_json).json
    assert verified(site, reply["jws"]) == reply["receipt"]

    for client in (bob, site.app.test_client()):
        assert {client.get(one).status_code for one in (url, f"{url}/receipt", as_json)} == {404}
    assert dpo.get(url).status_code == 200
    assert "Proof of a decision Viewed" in words(ana.get("/consent/access"))

    with site.transaction() as consent:
        consent.erase(ana.user_id)
    page = words(dpo.get(url))
    assert ("have been erased" in page, "are unchanged" in page, "<b>ana" in page) == (
        True,
        True,
        False,
    )


@sqlite_only
@pytest.mark.parametrize(
    "damage",
    [
        "UPDATE consent_records SET method = 'phone' WHERE sequence = 2",
        "UPDATE consent_texts SET text = 'x'",
    ],
)
def test_the_page_says_when_the_chain_does_not_hold(site, damage):
    visitor = site.app.test_client()
    testing.grant(visitor, "newsletter", "photos")
    url = soup(visitor.get("/consent/")).select("a[href*=proof]")[-1]["href"]
    site.drop_triggers()
    site.sql(damage)
    assert "The check failed" in words(visitor.get(url))
    assert visitor.get(f"{url}/receipt").status_code == 409
