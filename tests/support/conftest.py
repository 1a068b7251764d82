import pytest
from flask import render_template_string, request
from flask_login import current_user, login_required

from tests.helpers.office import ACCESS, BREAK_GLASS, staff

API = "/consent/api/me/support"
DESK = "/consent/support/desk"


class Case:
    """A user, an operator, and a site with pages for the one to see as the other."""

    def __init__(self, site, *, tenants=False):
        self.site = staff(site, tenants=tenants).allow_erasure()
        self.mail = site.listen()

        @site.app.route("/me", methods=["GET", "POST"])
        @login_required
        def me():
            if "name" in request.values:
                current_user.name = request.values["name"]
                site.db.session.commit()
            page = "<html><body class='a>b'>I am {{ name }}.{{ consent_notices() }}</body></html>"
            return render_template_string(page, name=current_user.name)

        @site.app.route("/do", methods=["GET", "POST"])
        def do():
            """Whatever a host's view might do."""
            result = self.deed()
            site.db.session.commit()
            return {"result": str(result)}

        @site.app.get("/password")
        @site.consent.owner_only
        def password():
            return "changed"

        self.user = site.logged_in(site.add_user(name="Ana", email="ana@example.org"))
        self.operator = self.hire("Olga")

    def hire(self, name, *capabilities):
        client = self.site.hire(*(capabilities or (ACCESS, BREAK_GLASS)))
        self.site.sql("UPDATE users SET name = :name WHERE id = :id", name=name, id=client.user_id)
        return client

    def ticket(self, title="Help", text="It broke."):
        reply = self.user.post(f"{API}/tickets", json={"title": title, "text": text})
        assert reply.status_code == 201, reply.json
        return reply.json["id"]

    def ask(self, reason="To look into it", **terms):
        terms = {"minutes": 60, "actor": self.operator.user_id} | terms
        if "ticket" not in terms:
            terms.setdefault("reference", "ZD-7")
        with self.site.transaction() as consent, consent.tenant("default"):
            return consent.request_access(self.user.user_id, reason, **terms).id

    def decide(self, id, move, **body):
        return self.user.post(f"{API}/access-grants/{id}/{move}", json=body)

    def grant(self, id):
        return self.user.get(f"{API}/access-grants/{id}").json

    def enter(self, **terms):
        id = self.ask(**terms)
        assert self.decide(id, "approve").status_code == 200
        assert self.operator.post(f"{DESK}/access/{id}/enter").status_code == 303
        return id

    def audited(self, prefix="support."):
        rows = self.site.sql("SELECT action FROM consent_audit ORDER BY id")
        return [row.action.removeprefix(prefix) for row in rows if row.action.startswith(prefix)]

    def told(self, client):
        self.site.run_jobs()
        return [one for one in self.mail if one.subject.id == client.user_id]


@pytest.fixture
def make_case(make_site):
    def make(tenants=False, **config):
        site = make_site(WTF_CSRF_ENABLED=False, CONSENT_BASE_URL="http://localhost", **config)
        return Case(site, tenants=tenants)

    return make


@pytest.fixture
def case(make_case):
    return make_case()
