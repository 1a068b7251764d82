import re
from pathlib import Path

from prometheus_client import REGISTRY

from examples import marketplace
from tests.helpers.databases import sqlite_only

pytestmark = sqlite_only

COUNTED = [
    ("auth_login_fail", {}),
    ("jwt_issue", {"role": "seller"}),
    ("guard_denial", {"guard": "permission"}),
    ("seller_application_funnel", {"status": "approved"}),
    ("account_status_change", {"to": "restricted"}),
    ("delivery_fail", {}),
    ("zone_status_change", {"to": "suspended"}),
]


def total(name, labels):
    samples = (one for metric in REGISTRY.collect() for one in metric.samples)
    return sum(
        one.value
        for one in samples
        if one.name == f"{name}_total" and labels.items() <= one.labels.items()
    )


def test_each_event_is_counted_once_and_the_alerts_name_real_counters(market):
    before = [total(*one) for one in COUNTED]
    sam, ana, admin = market.seller(), market.user("ana"), market.user("admin")
    order = market.order(ana, sam)
    ana.ok("POST", f"{order}/pin")
    market.deliver(sam, order, "x")
    market.guest("eve")("POST", "/auth/login", {"provider": "google", "id_token": "a.b.c"})
    ana("GET", "/zones")
    admin.ok("PUT", f"/admin/users/{ana.id}/status", {"status": "restricted", "reason": "Spam"})
    admin.ok("PATCH", "/zones/roma", {"status": "suspended"})
    assert [total(*one) - then for one, then in zip(COUNTED, before, strict=True)] == [1] * 7

    rules = Path(marketplace.__file__).with_name("alerts.yml").read_text()
    series = re.findall(r'(\w+)_total(?:{(\w+)="([^"]+)"})?', rules)
    counts = [total(name, {label: value} if label else {}) for name, label, value in series]
    assert (len(counts), all(counts)) == (3, True)
