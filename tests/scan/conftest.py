import os
import shlex

import pytest

from tests.helpers.browsing import WITHOUT_GPU, chromium_for
from tests.helpers.scan_sites import MockSite

RULES = "MAP *.localhost 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"


@pytest.fixture
def loopback_chromium(request, tmp_path_factory, monkeypatch):
    """Puts a Chromium on PATH that resolves only loopback. The rules of --offline replace these."""
    path, wrapper = chromium_for(request), tmp_path_factory.mktemp("bin") / "chromium"
    command = shlex.join(
        [path, f"--host-resolver-rules={RULES}", "--no-proxy-server", *WITHOUT_GPU]
    )
    wrapper.write_text(f'#!/bin/sh\nexec {command} "$@"\n')
    wrapper.chmod(0o755)
    monkeypatch.setenv("PATH", str(wrapper.parent), prepend=os.pathsep)


@pytest.fixture
def database(tmp_path):
    return f"sqlite:///{tmp_path / 'site.sqlite'}"


@pytest.fixture
def mock_site(tmp_path):
    sites = []

    def make(pages, **options):
        sites.append(MockSite(tmp_path, pages, **options))
        return sites[-1]

    yield make
    for site in sites:
        site.close()
