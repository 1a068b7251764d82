import os
import re
import shutil
import socket
import subprocess
import sys
import sysconfig

import pytest

from tests.helpers.servers import ROOT, free_port, until

EXAMPLE = ROOT / "examples" / "marketplace"


@pytest.mark.skipif(not shutil.which("curl"), reason="the walk needs curl")
def test_the_readmes_walk_works_against_the_server_that_its_command_starts(tmp_path):
    script = "\n".join(
        re.findall(r"```sh\n(.*?)```", (EXAMPLE / "README.md").read_text("utf-8"), re.S)
    )
    api, issuer = free_port(), free_port()
    env = os.environ | {"PORT": str(api), "ISSUER_PORT": str(issuer), "INSTANCE": str(tmp_path)}
    env |= {
        "API": f"http://127.0.0.1:{api}",
        "ISSUER": f"http://127.0.0.1:{issuer}",
        "no_proxy": "*",
        # The walk runs `python3` often, and a version manager's wrapper is slow to start.
        "PATH": os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]]),
    }

    def is_up():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", api)) == 0

    with subprocess.Popen(
        [sys.executable, "-m", "examples.marketplace"], cwd=ROOT, env=env
    ) as server:
        try:
            until(is_up)
            walk = subprocess.run(
                ["bash", "-e", "-c", script], env=env, capture_output=True, text=True
            )
        finally:
            server.terminate()
    assert (walk.returncode, walk.stderr) == (0, ""), walk.stdout
    assert re.search(
        ".*".join(map(re.escape, re.findall("# → (.*)", script))), walk.stdout, re.S
    ), walk.stdout


def test_it_uses_the_public_api_alone():
    source = "".join(path.read_text("utf-8") for path in EXAMPLE.glob("*.py"))
    assert not re.search(
        r"(from|import) flask_consent\.|flask_login|consent\._|extensions\[.consent", source
    )
