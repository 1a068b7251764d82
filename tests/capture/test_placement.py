"""A guard is never silently off: it holds, or `check` fails and says what to do."""

from functools import wraps

import pytest
from flask import Blueprint
from flask.views import MethodView
from flask_caching import Cache
from flask_login import login_required
from flask_restful import Api, Resource

from flask_consent import require_consent, require_documents, testing
from tests.helpers.databases import sqlite_only
from tests.helpers.shop import make_shop

JSON = {"Accept": "application/json"}


def errors(site):
    return " ".join(one for one in site.cli("check").output.splitlines() if one.startswith("error"))


def status(site, path):
    return site.logged_in().get(path, headers=JSON).status_code


@sqlite_only
@pytest.mark.parametrize("guard", ["protect", "require_documents"])
@pytest.mark.parametrize(
    ("catalog", "advice"), [(None, "Was it deployed?"), ("", "Give one `required = true`")]
)
def test_check_fails_where_no_document_is_required(make_site, guard, catalog, advice):
    site = make_site(catalog)
    if guard == "protect":
        site.consent.protect(site.app)
    else:
        site.app.get("/members")(require_documents()(lambda: "members"))
    assert advice in errors(site)


@sqlite_only
def test_a_protected_blueprint_inside_an_exempt_one_stays_protected(site):
    public, shop = Blueprint("public", __name__), Blueprint("shop", __name__)
    public.get("/about", endpoint="about")(lambda: "about")
    shop.get("/cart", endpoint="cart")(lambda: "cart")
    shop.get("/help", endpoint="help")(site.consent.exempt(lambda: "help"))
    site.consent.protect(site.app)
    site.consent.protect(shop, "photos")
    site.consent.exempt(public).register_blueprint(shop)
    site.app.register_blueprint(public)
    assert [status(site, path) for path in ("/about", "/cart", "/help")] == [200, 403, 200]


@sqlite_only
def test_a_subclass_keeps_its_bases_guard_unless_it_is_exempt(site):
    @require_consent("photos")
    class Base(MethodView):
        def get(self):
            return "photos"

    class Own(Base):
        decorators = (login_required,)

    @site.consent.exempt
    class Open(Base):
        decorators = ()

    for view in (Own, Open):
        site.app.add_url_rule(f"/{view.__name__}", view_func=view.as_view(view.__name__))
    assert (status(site, "/Own"), status(site, "/Open"), errors(site)) == (403, 200, "")
    testing.grant(client := site.logged_in(), "photos")
    assert client.get("/Own").text == "photos"


@sqlite_only
def test_check_fails_where_a_subclass_replaces_a_list_with_a_guard(site):
    class Base(MethodView):
        decorators = (require_consent("photos"),)

        def get(self):
            return "photos"

    class Own(Base):
        decorators = (login_required,)

    site.app.add_url_rule("/own", view_func=Own.as_view("own"))
    assert "decorators = [*Base.decorators, ...]" in errors(site)


def no_cache(view):
    return wraps(view)(lambda: view())


@sqlite_only
@pytest.mark.parametrize("kind", ["cached", "memoize"])
def test_check_fails_for_a_cache_above_the_guard_and_not_for_one_below(site, kind):
    cached = getattr(Cache(site.app, config={"CACHE_TYPE": "SimpleCache"}), kind)(60)
    guard = require_consent("photos")
    site.app.get("/below", endpoint="below")(no_cache(guard(cached(lambda: "photos"))))
    assert errors(site) == ""
    site.app.get("/above", endpoint="above")(login_required(cached(guard(lambda: "photos"))))
    assert errors(site).startswith("error: above has a cache above its guard")


@sqlite_only
def test_check_fails_for_a_guard_on_a_method_that_the_route_does_not_take(site):
    site.app.put("/photo")(require_consent("photos", methods=["POST"])(lambda: "saved"))
    assert "its guard is for POST, which its route does not take" in errors(site)


@pytest.mark.parametrize("level", [None, "AUTOCOMMIT"])
def test_check_fails_where_autocommit_defeats_the_write_guard(make_site, level):
    site = make_shop(make_site, SQLALCHEMY_ENGINE_OPTIONS={"isolation_level": level})
    assert ("is in AUTOCOMMIT" in errors(site)) == bool(level)


@sqlite_only
def test_check_fails_for_a_cache_on_a_class_whose_method_is_guarded(site):
    class Photos(MethodView):
        decorators = (Cache(site.app, config={"CACHE_TYPE": "SimpleCache"}).cached(60),)

        @require_consent("photos")
        def get(self):
            return "photos"

    site.app.add_url_rule("/photos", view_func=Photos.as_view("photos"))
    assert "photos has a cache above its guard" in errors(site)


@sqlite_only
def test_a_guard_that_applies_to_one_of_the_views_that_share_it_is_no_error(site):
    on_post = require_consent("photos", methods=["POST"])
    site.app.get("/read", endpoint="read")(on_post(lambda: ""))
    site.app.post("/write", endpoint="write")(on_post(lambda: ""))
    assert errors(site) == ""


@sqlite_only
def test_flask_restfuls_resources_are_refused_with_a_403_and_checked(make_site):
    site = make_site(TESTING=False)

    class Photos(Resource):
        method_decorators = (require_consent("photos"),)

        def get(self):
            return {}

    class Dropped(Photos):
        method_decorators = (login_required,)

    class Misspelt(Photos):
        method_decorators = {"get": [require_consent("fotos")]}  # noqa: RUF012

    api = Api(site.app)
    for resource in (Photos, Dropped, Misspelt):
        api.add_resource(resource, f"/{resource.__name__}")
    refused = site.logged_in().get("/Photos", headers=JSON)
    assert (refused.status_code, refused.json["missing"]) == (403, ["photos"])
    assert "Dropped replaces the method_decorators of Photos" in errors(site)
    assert "fotos" in errors(site)
