"""Finds Chromium for the browser tests and, when run, installs it where it can.

With `--headless-shell`, it installs Chromium's build without a user interface, in which a test
takes about half the processor time.
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path

NAMES = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable")
SHELL_NAMES = ("chromium-headless-shell", "chrome-headless-shell")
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


def find_headless_shell() -> str | None:
    return next(filter(None, map(shutil.which, SHELL_NAMES)), None)


def install() -> None:
    if not (_install_from_debian("chromium") and find()):
        _succeeds([sys.executable, "-m", "playwright", "install", "chromium"])


def _install_from_debian(package: str) -> bool:
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    steps = [["apt-get", "update", "-qq"], ["apt-get", "install", "-yqq", package]]
    return is_root and Path("/etc/debian_version").exists() and all(map(_succeeds, steps))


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


def main() -> None:
    if not find():
        install()
    if not find():
        print(
            "No Chromium was found or could be installed: the tests in tests/browser are skipped."
        )
    elif "--headless-shell" in sys.argv and not find_headless_shell():
        _install_from_debian("chromium-headless-shell")


if __name__ == "__main__":
    main()
