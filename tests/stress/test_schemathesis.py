"""Generated requests to every JSON route, as someone who may use them all."""

import pytest
import schemathesis
from hypothesis import HealthCheck, Phase, given, seed, settings
from schemathesis import GenerationMode
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi import checks

from flask_consent import testing
from tests.helpers.office import API, file_request

CHECKS = [
    not_a_server_error,
    checks.status_code_conformance,
    checks.content_type_conformance,
    checks.response_schema_conformance,
]
SHARDS = 2


@pytest.mark.parametrize("shard", range(SHARDS))
def test_no_request_gets_a_5xx_or_an_answer_that_the_document_lacks(make_site, sized, shard):
    site = make_site(
        PROPAGATE_EXCEPTIONS=False,
        CONSENT_PROFILE_FIELDS=["club"],
        CONSENT_BASE_URL="http://localhost",
    )
    user, operator, client = site.add_user(), site.add_user(), site.app.test_client()
    site.consent.subject_loader(lambda: user)
    site.consent.capability_loader(lambda *_: {"system"})
    testing.grant(client, "terms", "photos", "cookies.analytics")
    with site.transaction() as consent:
        grant = consent.request_access(user, "Why", reference="Z", actor=operator).id
    filed = file_request(client, operator, "data_export", "submit")
    # Generated ids would all be 404s, so every other request names something that exists.
    real = {
        "access-grants": grant,
        "access-requests": filed,
        "tickets": client.post(
            "/consent/api/me/support/tickets", json={"title": "A", "text": "B"}
        ).json["id"],
        "subjects": client.get(f"{API}/access-requests/{filed}").json["subject"]["id"],
        "receipts": site.history(user)[0].id,
        "cookie-consent": client.get("/consent/api/cookie-consent/me").json["id"],
        "retention-policies": "access",
        **dict.fromkeys(("purposes", "consents", "consent-scopes"), "photos"),
    }
    schema = schemathesis.openapi.from_wsgi("/consent/api/openapi.json", site.app)
    operations, faults, sent = [one.ok() for one in schema.get_all_operations()], {}, []

    def send(case):
        sent.append(case)
        known = real.get(case.path.partition("/{")[0].rpartition("/")[2])
        if known and len(sent) % 2:
            case.path_parameters = dict.fromkeys(case.path_parameters, known)
        try:
            case.call_and_validate(checks=CHECKS)
        except schemathesis.errors.FailureGroup as error:
            faults.setdefault(case.operation.label, str(error)[:900])

    for operation in operations[shard::SHARDS]:
        cases = operation.as_strategy() | operation.as_strategy(GenerationMode.NEGATIVE)
        options = {"database": None, "deadline": None, "suppress_health_check": list(HealthCheck)}
        limited = settings(max_examples=sized(10, 150), phases=[Phase.generate], **options)
        seed(1)(limited(given(case=cases)(send)))()
    print(f"{len(sent):,} requests to {len(operations[shard::SHARDS])} operations")
    assert not faults, "\n\n".join(f"{name}\n{text}" for name, text in faults.items())
