"""Input far past each limit, in a process whose memory is capped."""

import io
import itertools
import multiprocessing
import re
import zipfile

import openpyxl
import pytest

from tests.helpers.site import CATALOG, Site

resource = pytest.importorskip("resource")

HEADROOM, GIGABYTE = 400 * 2**20, 2**30
DECISIONS, JSON = "/consent/api/me/consents", "application/json"


class Endless(io.RawIOBase):
    def readinto(self, buffer):
        buffer[:] = b"a" * len(buffer)
        return len(buffer)


def flood(site, path, kind, *, chunked=False):
    size = (
        {"wsgi.input_terminated": True, "CONTENT_LENGTH": ""}
        if chunked
        else {"CONTENT_LENGTH": str(GIGABYTE)}
    )
    environ = {"wsgi.input": Endless(), "CONTENT_TYPE": kind, **size}
    return site.logged_in().post(path, environ_overrides=environ).status_code


def send(site, body, path=DECISIONS, **headers):
    return site.logged_in().post(path, data=body, content_type=JSON, headers=headers).status_code


def refusal(metadata):
    return f'{{"key": "photos", "granted": false, "metadata": {metadata}}}'


def refused(site, *command):
    """What a command names as its limit."""
    result = site.cli(*command)
    return result.exit_code and re.search("larger than|nested|$", result.output)[0]


def sync(site, catalog=CATALOG):
    site.write_catalog(catalog)
    return refused(site, "sync")


def sparse(path, start=b""):
    with path.open("wb") as file:
        file.write(start)
        file.truncate(GIGABYTE)
    return str(path)


def inflating_workbook(site):
    plain, path = io.BytesIO(), site.folder / "old.xlsx"
    openpyxl.Workbook().save(plain)
    with (
        zipfile.ZipFile(plain) as source,
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as target,
    ):
        for name in source.namelist():
            with target.open(name, "w", force_zip64=True) as part:
                part.write(source.read(name))
                part.writelines(itertools.repeat(b" " * 2**20, 600 if "styles" in name else 0))
    return str(path)


CASES = {
    "a JSON body": (lambda site: flood(site, DECISIONS, JSON), 413),
    "a chunked JSON body": (lambda site: flood(site, DECISIONS, JSON, chunked=True), 413),
    "a form": (lambda site: flood(site, "/consent/ask", "application/x-www-form-urlencoded"), 413),
    "a push": (lambda site: flood(site, "/consent/hooks/github", JSON, chunked=True), 413),
    "nested JSON": (lambda site: send(site, "[" * 100_000), 400),
    "a long number": (lambda site: send(site, refusal('{"n": ' + "9" * 100_000 + "}")), 400),
    "nested metadata": (lambda site: send(site, refusal('{"a":' * 500 + "1" + "}" * 500)), 422),
    "large metadata": (lambda site: send(site, refusal(f'{{"a": "{"x" * 200_000}"}}')), 422),
    "a long key": (
        lambda site: send(site, f'{{"key": "{"ab" * 100_000}", "granted": false}}'),
        404,
    ),
    "an idempotency key": (
        lambda site: send(site, refusal("{}"), **{"Idempotency-Key": "k" * 9999}),
        400,
    ),
    "a page's size": (
        lambda site: site.logged_in().get(f"{DECISIONS}/history?limit={10**9}").status_code,
        422,
    ),
    "a catalog": (
        lambda site: sparse(site.folder / "catalog.toml") and refused(site, "sync"),
        "larger than",
    ),
    "a nested catalog": (lambda site: sync(site, "a = " + "[" * 100_000), "nested"),
    "a document": (lambda site: sparse(site.folder / "terms.md") and sync(site), "larger than"),
    "an import": (
        lambda site: refused(site, "import", sparse(site.folder / "old.csv", b"email,key\n")),
        "larger than",
    ),
    "a workbook": (lambda site: refused(site, "import", inflating_workbook(site)), "larger than"),
    "a checkpoint": (
        lambda site: refused(site, "verify", "--checkpoint", sparse(site.folder / "c")),
        "larger than",
    ),
    "a list of erasures": (
        lambda site: refused(site, "erasures", "replay", sparse(site.folder / "e")),
        "larger than",
    ),
}


def run_capped(name, folder, answers):
    site = Site(f"sqlite:///{folder}/site.sqlite", folder, CATALOG, CONSENT_GITHUB_SECRET="s")
    used = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
    resource.setrlimit(resource.RLIMIT_DATA, (used + HEADROOM,) * 2)
    resource.setrlimit(
        resource.RLIMIT_CPU, (20, 20)
    )  # processor time, which a busy machine does not add to
    answers.send(CASES[name][0](site))


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("name", CASES)
def test_it_is_refused_within_the_cap(name, tmp_path):
    context = multiprocessing.get_context("fork")
    ours, theirs = context.Pipe()
    process = context.Process(target=run_capped, args=(name, tmp_path, theirs))
    process.start()
    process.join()
    assert (process.exitcode, ours.poll() and ours.recv()) == (0, CASES[name][1])
