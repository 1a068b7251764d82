import gc
import sqlite3
from datetime import UTC, datetime

import pytest
import sqlalchemy as sa
import time_machine

from tests.helpers import databases, shortcuts
from tests.helpers.shop import CATALOG as SHOP_CATALOG
from tests.helpers.shop import make_shop
from tests.helpers.site import CATALOG, Site

shortcuts.install()


@sa.event.listens_for(sa.Pool, "connect")
def _do_not_wait_for_the_disk(connection, record):
    if isinstance(connection, sqlite3.Connection):
        connection.execute("PRAGMA synchronous = OFF")


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="Fail where a test would be skipped.")
    parser.addoption("--stress", choices=["short", "long"], help="Also run tests/stress.")
    parser.addoption("--schemas", type=int, default=12, help="How many schemas to generate.")
    parser.addoption("--screenshots", help="Save the README's pictures in this folder.")


def pytest_ignore_collect(collection_path, config):
    return True if collection_path.name == "stress" and not config.getoption("--stress") else None


def pytest_collection_finish():
    gc.freeze()  # What has been imported stays, so the collector need not scan it again.


def pytest_terminal_summary(terminalreporter):
    for name, variable in databases.SERVERS.items():
        if name not in databases.AVAILABLE:
            terminalreporter.write_line(f"The tests did not run on {name}: {variable} is not set.")


def pytest_configure(config):
    absent = [
        variable for name, variable in databases.SERVERS.items() if name not in databases.AVAILABLE
    ]
    if absent and config.getoption("--no-skips"):
        raise pytest.UsageError(f"--no-skips needs {' and '.join(absent)}.")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and item.config.getoption("--no-skips") and "needs_data" not in item.keywords:
        report.outcome, report.longrepr = "failed", f"{report.longrepr[2]} (--no-skips)"
    return report


@pytest.fixture(params=databases.AVAILABLE)
def database(request, tmp_path):
    """The URL of an empty database of each kind."""
    with databases.empty(request.param, tmp_path) as url:
        yield url


@pytest.fixture
def make_site(database, tmp_path):
    """Each call is another worker on the same database and catalog folder."""
    sites = []

    def make(catalog=CATALOG, **options):
        sites.append(Site(database, tmp_path, catalog, **options))
        return sites[-1]

    yield make
    for site in sites:
        site.close()


@pytest.fixture
def site(make_site):
    return make_site()


@pytest.fixture
def bare(make_site):
    """A site whose tables are not made yet, so that a test can add models."""
    return make_site(SHOP_CATALOG, create=False)


@pytest.fixture
def inside(site):
    """The site, with its app context pushed."""
    with site.app.app_context():
        yield site


@pytest.fixture
def clock():
    """A clock that stands still until it is shifted."""
    with time_machine.travel(datetime(2030, 3, 1, 12, tzinfo=UTC), tick=False) as traveller:
        yield traveller


@pytest.fixture
def shop(make_site):
    return make_shop(make_site)
