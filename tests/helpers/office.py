"""A site with two tenants, chosen by a header, and its staff."""

from flask import request

READ, WRITE = "gdpr:dpo:read", "gdpr:dpo:write"
ACCESS, BREAK_GLASS = "support:access", "support:break_glass"
API = "/consent/api/dpo"


def staff(site, *, tenants=False):
    """Gives the site `hire`, which returns a logged-in client."""
    granted = {}
    site.consent.capability_loader(lambda id, tenant: granted.get((id, tenant)))
    if tenants:
        site.consent.tenant_loader(lambda: request.headers.get("Tenant", "default"))

    def hire(*capabilities, tenant="default", also=()):
        client = site.logged_in()
        client.environ_base["HTTP_TENANT"] = tenant
        granted.update({(client.user_id, one): set(capabilities) for one in (tenant, *also)})
        return client

    site.hire, site.granted = hire, granted
    return site


def file_request(dpo, who, type, *moves, **more):
    body = {"subject": str(who), "type": type, "legal_ground": "GDPR Art. 15", **more}
    reply = dpo.post(f"{API}/access-requests", json=body)
    assert reply.status_code == 201, reply.json
    for name in moves:
        assert (moved := move(dpo, reply.json["id"], name)).status_code == 200, moved.json
    return reply.json["id"]


def move(dpo, id, name, reason="Because"):
    return dpo.post(f"{API}/access-requests/{id}/{name}", json={"reason": reason})
