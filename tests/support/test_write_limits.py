"""What an operator's request can and cannot write."""

import pytest
import sqlalchemy as sa
from flask import Blueprint, Response, after_this_request, current_app, stream_with_context
from flask_login import current_user
from flask_mail import Mail

from flask_consent import NotAllowed
from tests.helpers.databases import sqlite_only
from tests.support.conftest import Case


def rename(site):
    site.db.session.get(site.User, 1).name = "Changed"
    site.db.session.commit()


def in_inner_context(site):
    with current_app.app_context():
        rename(site)


def on_own_connection(site):
    with site.db.engine.begin() as connection:
        connection.execute(site.User.__table__.update().values(name="Changed"))


WRITES = {
    "bulk update": lambda site: site.db.session.bulk_update_mappings(
        site.User, [{"id": 1, "name": "Changed"}]
    ),
    "bulk insert": lambda site: site.db.session.bulk_save_objects([site.User(name="Changed")]),
    "text": lambda site: site.db.session.execute(sa.text("update users set name = 'Changed'")),
    "inner context": in_inner_context,
    "own connection": on_own_connection,
}


def names(case):
    return [name for (name,) in case.site.sql("SELECT name FROM users ORDER BY id")]


def new_case(site, blueprint):
    site.app.register_blueprint(blueprint)
    return Case(site)


@pytest.fixture
def site(make_site):
    return make_site(WTF_CSRF_ENABLED=False, CONSENT_BASE_URL="http://localhost")


@pytest.mark.parametrize("write", WRITES)
def test_read_only_access_writes_nothing(case, write):
    case.enter()
    case.deed = lambda: WRITES[write](case.site)
    assert (case.operator.get("/do").status_code, names(case)) == (403, ["Ana", "Olga"])
    assert (case.user.get("/do").status_code, "Changed" in names(case)) == (200, True)


@sqlite_only
def test_read_only_access_sends_no_mail(site):
    mail, case = Mail(site.app), Case(site)
    case.deed = lambda: mail.send_message(
        "Hi", sender="a@example.org", recipients=["b@example.org"]
    )
    case.enter()
    with mail.record_messages() as sent:
        assert (case.operator.get("/do").status_code, len(sent)) == (403, 0)
        assert (case.user.get("/do").status_code, len(sent)) == (200, 1)


def test_a_streamed_view_sees_the_user_and_writes_nothing(site):
    def lines():
        yield "I am "
        yield current_user.name
        with pytest.raises(NotAllowed):
            rename(site)
        site.db.session.rollback()

    area = Blueprint("area", __name__)
    area.get("/stream")(lambda: Response(stream_with_context(lines())))
    case = new_case(site, area)
    case.enter()
    assert (case.operator.get("/stream").text, names(case)) == ("I am Ana", ["Ana", "Olga"])


@sqlite_only
def test_a_blueprints_hook_is_left_alone_as_the_apps_is(site):
    area = Blueprint("area", __name__)
    area.before_request(lambda: rename(site))
    area.get("/read", endpoint="read")(lambda: current_user.name)
    area.get("/write", endpoint="write")(lambda: WRITES["bulk insert"](site) or "written")
    case = new_case(site, area)
    case.enter()
    assert case.operator.get("/read").text == "Changed"
    assert case.operator.get("/write").status_code == 403


@pytest.mark.parametrize("is_allowed", [False, True])
def test_a_write_grant_changes_no_password_or_address_unless_the_app_allows_it(
    make_site, is_allowed
):
    config = {"CONSENT_SUPPORT_CAN_CHANGE_CREDENTIALS": is_allowed, "WTF_CSRF_ENABLED": False}
    site = make_site(create=False, **config)
    site.User.pwhash = sa.Column(sa.String(100))
    site.create_all()
    case, found = Case(site), {}
    case.enter(read_only=False)
    for name in ("name", "email", "pwhash"):
        case.deed = lambda name=name: setattr(current_user, name, "new")
        by_object = case.operator.post("/do").status_code
        case.deed = lambda name=name: site.User.query.filter_by(id=1).update({name: "newer"})
        found[name] = {by_object, case.operator.post("/do").status_code}
    limited = {200 if is_allowed else 403}
    assert found == {"name": {200}, "email": limited, "pwhash": limited}


@sqlite_only
def test_an_operator_gets_no_link_on_which_to_consent(case):
    case.enter(read_only=False)
    case.deed = lambda: case.site.consent.request_confirmation(current_user, "photos", send=False)
    assert case.operator.post("/do").status_code == 403


@sqlite_only
def test_a_views_callback_for_after_the_request_writes_nothing(case):
    case.enter()
    case.deed = lambda: after_this_request(lambda response: rename(case.site) or response)
    with pytest.raises(NotAllowed):
        case.operator.get("/do")
    assert names(case) == ["Ana", "Olga"]
