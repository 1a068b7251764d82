"""The package as users get it: built, and installed away from the checkout."""

import os
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent

TRY_QUICKSTART = """
import re, sys
import flask_consent
from app import app

assert flask_consent.__file__.startswith(sys.prefix), flask_consent.__file__
client = app.test_client()
for asset in ("widget.js", "checkbox.js", "consent.css"):
    assert client.get(f"/consent/{asset}").status_code == 200
prompt = client.post("/subscribe", data={"email": "a@b.example"}, headers={"Accept-Language": "es"})
assert "Antes de continuar" in prompt.text
fields = dict(re.findall(r'<input [^>]*name="(.*?)" value="(.*?)"', prompt.text))
print(client.post("/subscribe", data=fields).text)
print(app.test_cli_runner().invoke(args=["consent", "verify"]).output)
app.config["CONSENT_CATALOG"] = "starter/catalog.toml"
print(app.test_cli_runner().invoke(args=["consent", "init"]).output)
"""


def run(*command, cwd=None):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(
        command, cwd=cwd, env=environment, capture_output=True, text=True, timeout=300
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.skipif(not shutil.which("git"), reason="git is not installed")
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_quickstart_runs_when_installed_from(source, tmp_path):
    # A repository of the working tree's files, so that what git ignores is missing here too.
    repository = tmp_path / "repository"
    shutil.copytree(ROOT, repository, ignore=shutil.ignore_patterns(".*", "node_modules", "locale"))
    shutil.copy(ROOT / ".gitignore", repository)
    author = ["-c", "user.name=Test", "-c", "user.email=test@example.org"]
    for arguments in (["init"], ["add", "."], [*author, "commit", "--no-gpg-sign", "-m", "Test"]):
        run("git", *arguments, cwd=repository)
    run("git", "clean", "-fdx", cwd=repository)

    # The dependencies and the build backend are borrowed from here, so nothing is downloaded.
    pip, offline = (
        [sys.executable, "-m", "pip"],
        ["--no-deps", "--no-build-isolation", "--no-index"],
    )
    wanted = f"git+{repository.as_uri()}"
    if source == "wheel":
        run(*pip, "wheel", *offline, "--wheel-dir", tmp_path, repository)
        (wanted,) = tmp_path.glob("*.whl")
    home = tmp_path / "venv"
    venv.create(home)
    packages = Path(sysconfig.get_path("purelib", "venv", {"base": home}))
    run(*pip, "install", *offline, "--target", packages, wanted)
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    assert (packages / "flask_consent" / "py.typed").exists()

    app = shutil.copytree(repository / "examples" / "quickstart", tmp_path / "app")
    output = run(home / "bin" / "python", "-c", TRY_QUICKSTART, cwd=app)
    assert "Subscribed a@b.example." in output
    assert "Checked 1 record of 1 subject." in output
    assert "terms.es.md" in output
