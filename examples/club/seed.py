"""`flask seed`: staff logins and a month of made-up members, so that the console has a story."""

import random
import tempfile
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import click
from flask import current_app
from flask.cli import with_appcontext
from flask_login import FlaskLoginClient
from werkzeug.security import generate_password_hash

from .extensions import consent, db
from .models import Fee, Member

PASSWORD = "walk the ridge"
STAFF = {"dpo": "dpo", "deputy": "dpo", "support": "support"}
#: The share of members who say yes.
KEEN = {"terms": 1.0, "newsletter": 0.62, "photos": 0.45, "profile_data": 0.8, "walk_log": 0.7}
#: Each request's type, its age in days, and how far it has come.
REQUESTS = [
    ("data_export", 2, []),
    ("rectification", 6, ["submit"]),
    ("portability", 27, ["submit"]),
    ("erasure", 12, ["submit", "review"]),
    ("data_export", 36, ["submit", "review"]),
    ("restriction", 20, ["submit", "review", "fulfil"]),
    ("data_export", 15, ["submit", "review", "fulfil"]),
    ("erasure", 9, ["submit", "reject"]),
    ("data_export", 4, ["cancel"]),
]


@click.command()
@click.option("--members", default=400)
@with_appcontext
def seed(members: int) -> None:
    """Fill an empty demo."""
    if db.session.scalar(db.select(Member.id).filter_by(role="dpo")):
        return
    chance, password = random.Random(1), generate_password_hash(PASSWORD)
    staff = [
        Member(
            name=name.capitalize(),
            email=f"{name}@ridgeway.example",
            role=role,
            password_hash=password,
        )
        for name, role in STAFF.items()
    ]
    walkers = [
        Member(name=f"Walker {n}", email=f"walker{n}@ridgeway.example", password_hash="none")
        for n in range(1, members + 1)
    ]
    db.session.add_all(staff + walkers)
    db.session.flush()
    db.session.add_all(Fee(member_id=one.id, pounds=20) for one in walkers)
    for one in staff:
        consent.grant(one, "terms")
    ids = [one.id for one in walkers]
    db.session.commit()

    _import_decisions(ids, chance)
    consent.publish(
        "photos",
        title={"en": "Walk photos", "es": "Fotos de las salidas"},
        text={
            "en": "Show photos of me in the members' album and on the noticeboard.",
            "es": "Permito que salgan fotos mías en el álbum de socios y en el tablón.",
        },
        grace_days=21,
    )
    for id in ids:
        if consent.needs_reconsent(id, "photos") and chance.random() < 0.2:
            consent.grant(id, "photos")
    db.session.commit()
    _file_requests(staff[0], ids)
    consent.run_jobs()
    click.echo(f"Log in as dpo@ridgeway.example, with the password: {PASSWORD}")


def _import_decisions(ids: list[int], chance: random.Random) -> None:
    """An import is how a decision gets a date in the past."""
    lines, now = ["user_id,key,granted,at,version,method"], datetime.now(UTC)
    for id in ids:
        joined = now - timedelta(days=chance.triangular(0, 30, 8))
        for key, share in KEEN.items():
            is_yes = chance.random() < share
            lines.append(f"{id},{key},{is_yes},{joined.isoformat()},1,web")
            if is_yes and key != "terms" and chance.random() < 0.09:
                lines.append(
                    f"{id},{key},no,{(joined + (now - joined) * chance.random()).isoformat()},1,web"
                )
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "members.csv")).write_text("\n".join(lines))
        result = current_app.test_cli_runner().invoke(args=["consent", "import", str(file)])
    click.echo(result.output, nl=False)


def _file_requests(officer: Member, ids: list[int]) -> None:
    client = FlaskLoginClient(
        current_app._get_current_object(), current_app.response_class, user=officer
    )

    def post(path: str, **body: Any) -> Any:
        return client.post(f"/consent/api/dpo/access-requests{path}", json=body).json

    for id, (type, age, moves) in zip(ids, REQUESTS, strict=False):
        received = (datetime.now(UTC) - timedelta(age)).date().isoformat()
        filed = post("", subject=str(id), type=type, legal_ground="UK GDPR", received_on=received)
        for move in moves:
            post(
                f"/{filed['id']}/{move}",
                reason="We could not tell who had asked." * (move == "reject"),
            )
