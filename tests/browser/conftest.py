from contextlib import ExitStack
from functools import cache
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

from examples import club
from flask_consent.core.jobs import dispatch
from flask_consent.scan.launch import DISABLED_FEATURES
from scripts import chromium
from tests.helpers import browsing
from tests.helpers.servers import http_server
from tests.helpers.site import SECRET
from tests.helpers.stage import WIDGET_CATALOG, Stage


@pytest.fixture(scope="package")
def launch():
    """Returns the browser at a path, and starts it on first use."""
    features = ",".join(["ThirdPartyStoragePartitioning", *DISABLED_FEATURES])
    arguments = [f"--disable-features={features}", "--test-third-party-cookie-phaseout"]
    with sync_playwright() as playwright, ExitStack() as stack:

        @cache
        def launch(path):
            launched = playwright.chromium.launch(
                executable_path=path,
                args=[*chromium.OFFLINE, *browsing.WITHOUT_GPU, *arguments],
                ignore_default_args=["--disable-back-forward-cache"],
            )
            stack.callback(launched.close)
            return launched

        yield launch


@pytest.fixture
def browser(request):
    path = browsing.chromium_for(request)
    return request.getfixturevalue("launch")(path)


@pytest.fixture
def database(tmp_path):
    return f"sqlite:///{tmp_path / 'site.sqlite'}"


@pytest.fixture
def serve():
    """Serves an app on loopback, and returns its address."""
    with ExitStack() as stack:
        yield lambda app: stack.enter_context(http_server(app))


@pytest.fixture
def new_page(browser, serve):
    """A page in a fresh browser profile. An uncaught error in any of them fails the test."""
    contexts, errors = [], []

    def new_page(url, **options):
        defaults = {"base_url": url, "locale": "en-GB", "viewport": {"width": 1000, "height": 720}}
        context = browser.new_context(**defaults | options)
        context.set_default_timeout(10_000)
        context.on("weberror", lambda event: errors.append(event.error))
        contexts.append(context)
        return context.new_page()

    yield new_page
    for context in contexts:
        context.close()
    assert errors == []


@pytest.fixture
def club_app(database):
    app = club.create_app({"SQLALCHEMY_DATABASE_URI": database, "SECRET_KEY": SECRET})
    yield app
    dispatch.finish_background(app.extensions["consent"])
    with app.app_context():
        club.db.engine.dispose()


@pytest.fixture
def screenshot(request):
    def save(page, name):
        if folder := request.config.getoption("--screenshots"):
            page.wait_for_load_state()
            page.mouse.move(0, 0)
            page.screenshot(path=Path(folder) / f"{name}.png")

    return save


@pytest.fixture
def site(make_site):
    return make_site(WIDGET_CATALOG)


@pytest.fixture
def stage(site):
    return Stage(site.app)


@pytest.fixture
def url(stage, serve):
    return serve(stage.app)


@pytest.fixture
def page(url, new_page):
    return new_page(url)
