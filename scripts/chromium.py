"""Finds a Chromium for the browser tests and, when run, installs one where it can."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

NAMES = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable")
INSTALL_SECONDS = 600
#: Keeps the browser on this machine. Names under .test reach it, and no other name resolves.
OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-quic",
    "--host-resolver-rules=MAP *.test 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


def find() -> str | None:
    on_path = next(filter(None, map(shutil.which, NAMES)), None)
    return on_path or _playwrights()


def install() -> None:
    commands = [[[sys.executable, "-m", "playwright", "install", "chromium"]]]
    if hasattr(os, "geteuid") and os.geteuid() == 0 and Path("/etc/debian_version").exists():
        commands.insert(
            0, [["apt-get", "update", "-qq"], ["apt-get", "install", "-yqq", "chromium"]]
        )
    for steps in commands:
        if all(map(_succeeds, steps)) and find():
            return


def _succeeds(command: list[str]) -> bool:
    print("Installing Chromium:", *command, flush=True)
    environment = {**os.environ, "DEBIAN_FRONTEND": "noninteractive"}
    try:
        done = subprocess.run(
            command, env=environment, capture_output=True, timeout=INSTALL_SECONDS
        )
    except (OSError, subprocess.TimeoutExpired):
        return False
    return done.returncode == 0


def _playwrights() -> str | None:
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        path = playwright.chromium.executable_path
    return path if Path(path).exists() else None


if __name__ == "__main__":
    if not find():
        install()
    if not find():
        print(
            "No Chromium was found or could be installed: the tests in tests/browser are skipped."
        )
