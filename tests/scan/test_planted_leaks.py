"""One scan of a site with many leaks, whose third parties are mocks on loopback."""

import json
from types import SimpleNamespace

import pytest

from tests.helpers.scan_sites import LEAKS, PLANTED, MockSite
from tests.helpers.servers import http_server


@pytest.fixture
def scanned(loopback_chromium, tmp_path_factory):
    folder = tmp_path_factory.mktemp("planted")
    site = MockSite(folder, PLANTED)
    files = ["--json", str(folder / "scan.json"), "--html", str(folder / "scan.html")]
    with http_server(site.app) as url:
        start = url.replace("127.0.0.1", "www.shop.localhost") + "/?key=SECRET"
        result = site.app.test_cli_runner().invoke(args=["consent", "scan", start, *files])
    site.close()
    report = json.loads((folder / "scan.json").read_text())
    return SimpleNamespace(
        result=result,
        report=report,
        findings={(one["kind"], one["name"]): one for one in report["findings"]},
        html=(folder / "scan.html").read_text("utf-8"),
        requests=set(site.requests),
    )


@pytest.mark.full_chromium  # whose private windows block third-party cookies unless we allow them
def test_each_leak_is_found_in_exactly_its_states_and_pages(scanned):
    found = {
        key: (one["states"], one["pages"], one["service"]) for key, one in scanned.findings.items()
    }
    assert found == LEAKS
    assert scanned.result.exit_code == 1
    assert (scanned.report["pages"], scanned.report["errors"]) == (["/", "/more"], [])

    causes = {
        ("cookie", "_st_id"): ("cookie", "the script stats.localhost/vendor/tag.js"),
        ("cookie", "server_id"): ("HttpOnly cookie", "the Set-Cookie header of /identify"),
        ("cookie", "ad_id"): (
            "partitioned cookie",
            "the Set-Cookie header of ads.localhost/vendor/sync",
        ),
        ("storage", "events"): ("IndexedDB", "a script in /more"),
        ("request", "pixel.localhost/vendor/pixel.gif"): (
            "image",
            "the script stats.localhost/vendor/tag.js",
        ),
        ("request", "styles.localhost/vendor/style.css"): ("stylesheet", "an element in /"),
        ("request", "bounce.localhost/vendor/hit"): ("image", "a redirect from /go"),
        ("request", "socket.localhost/vendor/live"): ("WebSocket", "a script in /"),
    }
    for key, (type, source) in causes.items():
        assert scanned.findings[key]["types"] == [type]
        assert source in scanned.findings[key]["set_by"]
    assert scanned.report["unseen_services"] == ["unused"]

    # These checks share one test, so that parallel workers do not each repeat the scan.
    for text in (scanned.result.output, json.dumps(scanned.report), scanned.html):
        assert "pixel.localhost/vendor/pixel.gif" in text
        assert "SECRET" not in text
    assert "waiting" not in scanned.result.output
    paths = {one.split()[1] for one in scanned.requests}
    assert {"/bye", "/out", "/vendor/beacon"} <= paths
    assert paths.isdisjoint(
        {"/logout", "/account/sign_out", "/s/4", "/terms.pdf", "/data", "/order", "/vendor/page"}
    )
    assert paths.isdisjoint({"/consent/unsubscribe/x", "/consent/api/cookie-consent"})
