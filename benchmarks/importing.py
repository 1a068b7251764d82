"""How an import grows with its file, and how it compares with `grant` and a commit for each row.

The same run then verifies a ledger of a million imported records, for its peak memory.
"""

import resource
import statistics
import sys
import tempfile
from multiprocessing import get_context
from pathlib import Path
from time import perf_counter

import sqlalchemy as sa
from flask import Flask
from flask_sqlalchemy import SQLAlchemy

from flask_consent import Consent, Subject

from .timing import versions

GROWTH, AGAINST_GRANT, VERIFY_MB = 11, 0.2, 200
SHORT, LONG, LEDGER, ROUNDS = 10_000, 100_000, 1_000_000, 3


def make_app(database: Path) -> tuple[Flask, SQLAlchemy, Consent]:
    app = Flask(__name__)
    app.config.update(SECRET_KEY="benchmark", SQLALCHEMY_DATABASE_URI=f"sqlite:///{database}")
    db = SQLAlchemy(app)
    consent = Consent(app, db)
    with app.app_context():
        db.session.execute(sa.text("PRAGMA journal_mode = WAL"))
        consent.publish("newsletter", title="Newsletter", text="Email me.")
        db.session.commit()
    return app, db, consent


def command(database: Path, *arguments: str) -> tuple[float, float, str]:
    """The seconds, the process's peak in MB, and the output."""
    runner = make_app(database)[0].test_cli_runner()
    start = perf_counter()
    result = runner.invoke(args=["consent", *arguments], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6
    return perf_counter() - start, peak, result.output


def grant_each(database: Path, first: int, rows: int) -> float:
    app, db, consent = make_app(database)
    with app.app_context():
        start = perf_counter()
        for n in range(first, first + rows):
            consent.grant(Subject.email(f"reader{n}@example.org"), "newsletter")
            db.session.commit()
        return perf_counter() - start


def table(path: Path, rows: int, year: int = 2020, people: int = LONG) -> str:
    with path.open("w") as file:
        file.write("email,key,granted,at\n")
        for n in range(rows):
            at = f"{year}-{n % 12 + 1:02}-{n % 28 + 1:02} 10:{n % 60:02}:00.{n:06}"
            file.write(f"reader{n % people}@example.org,newsletter,yes,{at}\n")
    return str(path)


def main() -> bool:
    print(versions())
    pool = get_context("spawn").Pool(1, maxtasksperchild=1)
    with tempfile.TemporaryDirectory() as name, pool:
        folder = Path(name)

        def run(database: str, *arguments: str) -> tuple[float, float, str]:
            return pool.apply(command, (folder / database, *arguments))

        short, long = table(folder / "short.csv", SHORT), table(folder / "long.csv", LONG)
        shorts, longs, granting = [], [], 0.0
        for n in range(ROUNDS):  # in turn, so that a slow spell hits all three
            shorts += [run(f"short{n}{m}", "import", short)[0] for m in range(3)]
            longs.append(run(f"long{n}", "import", long)[0])
            first, last = (LONG * m // ROUNDS for m in (n, n + 1))
            granting += pool.apply(grant_each, (folder / "grants", first, last - first))
        growth = statistics.mean(longs) / statistics.mean(shorts)
        share = statistics.mean(longs) / granting
        print(f"Importing {SHORT:,} rows: {statistics.mean(shorts):.1f} s")
        print(f"Importing {LONG:,} rows: {growth:.2f}× that, and {share:.3f}× granting each")

        # The last tenth is one person's, since a long chain must not be held whole either.
        for year in range(2011, 2020):
            run(
                "long0",
                "import",
                table(folder / "more.csv", LONG, year, 1 if year == 2019 else LONG),
            )
        seconds, peak, output = run("long0", "verify")
        assert f"{LEDGER:,} records" in output, output
        print(f"Verifying {LEDGER:,} records: {seconds:.0f} s, {peak:.0f} MB")
    return growth <= GROWTH and share <= AGAINST_GRANT and peak < VERIFY_MB


if __name__ == "__main__":
    sys.exit(0 if main() else "Missed a target.")
