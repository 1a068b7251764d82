import csv
import io
import json
import logging
import re
from datetime import timedelta

import pytest
from flask import request
from prometheus_client import REGISTRY

from flask_consent import ApprovalRequired, InvalidInput, Subject, require_capability, testing
from tests.helpers.databases import sqlite_only
from tests.helpers.forms import soup, submit, words
from tests.helpers.office import API, READ, WRITE, file_request, staff
from tests.helpers.servers import ROOT
from tests.helpers.shop import add_person, audited, dump, make_shop


def test_someone_is_found_by_any_name_and_sees_the_look(office, dpo):
    ana = office.logged_in(add_person(office, "Ana").id)
    with office.transaction() as consent:
        for who in (
            Subject.phone("+212612345678"),
            Subject.visitor("abc"),
            Subject.email("b@c.de"),
        ):
            consent.grant(who, "newsletter")

    def find(text):
        return dpo.post(f"{API}/subjects/search", json={"query": text}).json["items"]

    queries = (str(ana.user_id), " ANA@example.org", "+212 6 12 34 56 78", "abc", "b@c.de")
    assert [find(one)[0]["kind"] for one in queries] == [
        "user",
        "user",
        "phone",
        "visitor",
        "email",
    ]
    assert find("999") == find("\0") == []
    dossier = dpo.get(f"{API}/subjects/{find('ana@example.org')[0]['id']}").json
    assert (len(dossier["consents"]), len(dossier["history"]["items"])) == (4, 4)
    assert "Consents Viewed Someone logged in" in words(ana.get("/consent/access"))


def test_the_log_merges_decisions_pages_without_gaps_and_filters(office, dpo, clock):
    user = office.add_user()
    for _ in range(2):
        with office.transaction() as consent:  # all at one moment
            consent.grant(user, "newsletter")
            consent.withdraw(user, "newsletter")
            for _ in range(2):
                changes = {"role": {"old": "a", "new": "private"}}
                consent.audit(
                    "role.assign", subject=user, changes=changes, actor=dpo.user_id, role="admin"
                )
        clock.shift(timedelta(1))

    def listed(query):
        found, cursor = [], ""
        while cursor is not None:
            page = dpo.get(
                f"{API}/audit-log?limit=3&{query}" + (cursor and f"&cursor={cursor}")
            ).json
            found, cursor = found + page["items"], page["next_cursor"]
        return found

    assert listed("") == dpo.get(f"{API}/audit-log").json["items"]
    counts = {
        "": 8,
        "action=role": 4,
        "action=rol": 0,
        "action=%25": 0,
        "action=consent.withdrawn": 2,
        f"actor_id={dpo.user_id}": 4,
        f"subject_id={user}&since=2030-03-02": 4,
        "until=2030-03-01&action=consent&resource=newsletter": 2,
    }
    assert {query: len(listed(query)) for query in counts} == counts
    assert listed("action=role")[0]["changes"] == changes
    assert "private" not in str(dump(office))
    with office.transaction() as consent:
        consent.erase(user)
    entry = listed("action=role")[0]
    assert (entry["changes"], entry["subject_id"], entry["role"]) == (None, None, "admin")


@sqlite_only
def test_text_stays_text_in_the_csv_and_on_the_page(office, dpo):
    reasons = ["=SUM(A1)", "@cmd", '-1,"x"\nnext', "<script>ñ"]
    with office.transaction() as consent:
        for reason in reasons:
            consent.audit("+note", reason=reason)
        with pytest.raises(InvalidInput, match="action"):
            consent.audit("two\nlines")
    text = dpo.get("/consent/dpo/audit-log.csv", headers={"X-Request-ID": "abc-1"}).data.decode(
        "utf-8-sig"
    )
    export, *rows = csv.DictReader(io.StringIO(text))
    assert (export["action"], export["request_id"], export["role"]) == (
        "audit.export",
        "abc-1",
        READ,
    )
    assert [row["reason"] for row in reversed(rows)] == [
        *(f"'{one}" for one in reasons[:3]),
        reasons[3],
    ]
    assert rows[0]["action"] == "'+note"
    assert not soup(dpo.get("/consent/dpo/audit-log")).select("script")
    assert dpo.get("/consent/dpo/audit-log?since=yesterday").status_code == 422


def test_a_host_can_use_capabilities_and_second_approvals(office):
    done = []

    @office.app.post("/roles/<int:user>")
    @require_capability("admin")
    def assign(user):
        office.db.session.add(office.m.Tag(name="undone"))
        office.db.session.flush()
        details = {"role": request.json["role"]}
        office.consent.require_approval(
            "role.assign", reason="Promoted", capability="admin", subject=user, details=details
        )
        office.db.session.commit()
        done.append(details)
        return {}

    @office.app.post("/approve/<id>")
    def approve(id):
        assert [one.reason for one in office.consent.approvals()] in ([], ["Promoted"])
        office.consent.approve(id)
        office.db.session.commit()
        return {}

    first, second, promoted = (office.hire("admin") for _ in range(3))
    outsider, url = office.hire(WRITE), f"/roles/{promoted.user_id}"
    assert [one.post(url, json={}).status_code for one in (office.app.test_client(), outsider)] == [
        401,
        403,
    ]
    assert audited(office) == ["capability.deny"]
    outsider.put(f"{API}/settings", json={"four_eyes": False})  # which waives the DPO's alone

    id = first.post(url, json={"role": "lead"}).json["approval_id"]
    assert first.post(url, json={"role": "lead"}).json["approval_id"] == id
    assert office.count("tag") == 0
    statuses = [
        one.post(f"/approve/{id}", json={}).status_code
        for one in (first, promoted, outsider, second, second)
    ]
    assert statuses == [403, 403, 403, 200, 409]
    tries = [(first, "root"), (second, "lead"), (first, "lead"), (first, "lead")]
    assert [who.post(url, json={"role": role}).status_code for who, role in tries] == [
        409,
        409,
        200,
        409,
    ]
    assert done == [{"role": "lead"}]


@sqlite_only
def test_the_vault_page_waits_for_a_second_person(office, dpo):
    ana, deputy = add_person(office, "ana"), office.hire(WRITE)
    with office.transaction() as consent:
        consent.erase(ana.id)
    form = {"user_id": str(ana.id), "reason": "Tax audit"}

    def open_it():
        return submit(dpo, dpo.get("/consent/dpo/vault"), "Open the vault", change=form)

    assert open_it().status_code == 409
    assert "Approve" not in [
        one.text for one in soup(dpo.get("/consent/dpo/approvals")).select("button")
    ]
    submit(deputy, deputy.get("/consent/dpo/approvals"), "Approve")
    assert "12.50" in words(open_it())
    assert open_it().status_code == 409


@sqlite_only
def test_retention_and_the_age_are_edited_on_a_page(office, dpo):
    deputy = office.hire(WRITE)
    page = dpo.get("/consent/dpo/settings")
    assert (
        submit(dpo, page, "Save", change={"age_of_consent": "x", "jurisdiction": "BR"}).status_code
        == 422
    )
    submit(dpo, page, "Save", change={"age_of_consent": "14", "jurisdiction": "BR"})
    periods = {"days.ideas": "30", "action.ideas": "archive"}
    assert submit(dpo, page, "Save the periods", change=periods).status_code == 409
    submit(deputy, deputy.get("/consent/dpo/approvals"), "Approve")
    submit(dpo, page, "Save the periods", change=periods)
    chosen = {"age_of_consent": 14, "jurisdiction": "BR", "deadline_days": None, "four_eyes": True}
    assert dpo.get(f"{API}/settings").json == chosen | {"show_operator_names": False}
    policies = dpo.get(f"{API}/retention-policies").json["items"]
    assert [(one["category"], one["days"], one["action"]) for one in policies if one["days"]] == [
        ("ideas", 30, "archive")
    ]


def test_each_tenant_of_an_overview_is_checked_on_its_own(make_site):
    site = staff(make_shop(make_site), tenants=True)
    for tenant in ("es", "ma", "no", "venue"):
        local = site.hire(WRITE, tenant=tenant)
        testing.grant(local, "terms")
        file_request(local, local.user_id, "erasure", *["cancel"] * (tenant == "ma"))
    site.consent.console_loader(lambda tenant: tenant != "venue")
    roving, url = site.hire(READ, tenant="es", also=["ma", "venue"]), f"{API}/cross-tenant-overview"
    reply = roving.post(url, json={"tenants": ["es", "ma", "no", "venue", "nowhere"]}).json
    assert [(one["tenant_id"], one["open_requests"]) for one in reply["items"]] == [
        ("es", 1),
        ("ma", 0),
    ]
    with site.app.app_context(), site.consent.tenant("ma"):
        site.consent.publish("survey", title="Survey", text="Ask me.")
        site.db.session.commit()
    es, ma = roving.post(url, json={"tenants": ["es", "ma"]}).json["items"]
    assert ma["active_scopes"] - 1 == es["active_scopes"] > 0
    assert reply["denied"] == ["no", "venue", "nowhere"]
    assert ("no",) in site.sql("SELECT tenant FROM consent_audit WHERE action = 'capability.deny'")
    assert [roving.post(url, json={"tenants": ["es"] * n}).status_code for n in (0, 20, 21)] == [
        422,
        200,
        422,
    ]

    link = soup(roving.get("/consent/dpo/cross-tenant")).select("main h2 a")[1]["href"]
    there = soup(roving.get(link))
    assert there.select_one(".console-tenant").text == "ma"
    assert all("tenant=ma" in one["href"] for one in there.select('a[href*="/dpo"]'))
    assert local.get("/consent/dpo").status_code == 404


@sqlite_only
def test_events_are_counted_and_logged_without_personal_data(make_site, caplog):
    site = staff(make_shop(make_site, CONSENT_METRICS_TOKEN="s3cret"))
    samples = {
        "decisions": {"key": "terms", "action": "granted"},
        "denials": {"reason": "capability"},
        "jobs": {"name": "retention", "outcome": "done"},
        "shreds": {"cause": "erasure"},
    }

    def counts():
        named = (
            (f"flask_consent_{name}_total", {"tenant": "default", **labels})
            for name, labels in samples.items()
        )
        return [REGISTRY.get_sample_value(*one) or 0 for one in named]

    before = counts()
    caplog.set_level(logging.INFO, "flask_consent")
    ana = add_person(site, "anastasia")
    with site.app.app_context():
        site.consent.grant(99, "terms")
        site.db.session.rollback()
    trace = "4bf92f3577b34da6" * 2
    site.logged_in(ana.id).get("/consent/dpo", headers={"traceparent": f"00-{trace}-{'1' * 16}-01"})
    with site.transaction() as consent:
        consent.erase(ana.id)
    site.run_jobs()
    assert [now - then for now, then in zip(counts(), before, strict=True)] == [1, 1, 1, 1]
    lines = [
        json.loads(one.message) for one in caplog.records if one.name == "flask_consent.events"
    ]
    assert {one["event"] for one in lines} == {"decision", "denial", "job", "shred", "audit"}
    assert [one["trace_id"] for one in lines if one["event"] == "denial"] == [trace]
    assert "anastasia" not in caplog.text

    client = site.app.test_client()
    assert client.get("/consent/metrics").status_code == 401
    served = client.get("/consent/metrics", headers={"Authorization": "Bearer s3cret"}).text
    alerted = set(re.findall(r"flask_consent_\w+", (ROOT / "examples/alerts.yml").read_text()))
    assert alerted == set(re.findall(r"(?m)^flask_consent_\w+_total", served))


def test_a_lone_dpos_waiver_leaves_the_hosts_approvals_on(office, dpo):
    dpo.put(f"{API}/settings", json={"four_eyes": False})
    with office.transaction() as consent, pytest.raises(ApprovalRequired):
        consent.require_approval("x.y", reason="Why", capability=WRITE, actor=dpo.user_id)


def test_shortening_the_legal_period_needs_a_second_person(office, dpo):
    def put(**body):
        return dpo.put(f"{API}/retention-policies/legal", json=body)

    assert [put(days=4000).status_code, put(days=4001, action="archive").status_code] == [200, 422]
    assert put(days=None).status_code == 409
    office.hire(WRITE).post(f"{API}/approvals/{put(days=1).json['approval_id']}/approve", json={})
    assert [put(days=2).status_code, put(days=1).status_code] == [409, 200]


@pytest.mark.parametrize("digits", [10, 20, 300])
def test_a_number_too_large_for_an_id_finds_nobody(dpo, digits):
    assert dpo.post(f"{API}/subjects/search", json={"query": "9" * digits}).json["items"] == []


@sqlite_only
def test_metadata_cannot_pose_as_an_entrys_changes(inside):
    with pytest.raises(InvalidInput, match="as arguments"):
        inside.consent.audit("x.y", metadata={"changes": 3})
