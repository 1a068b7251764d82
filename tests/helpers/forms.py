"""Reading a page, and submitting its form as a browser without JavaScript would."""

from bs4 import BeautifulSoup
from werkzeug.datastructures import MultiDict


def soup(response):
    return BeautifulSoup(response.text, "html.parser")


def words(response):
    return " ".join(soup(response).get_text(" ").split())


def submit(client, response, button, *, tick=(), change=None, within="body", **options):
    """Press `button`. `tick` names keys or values, or is True for all; `change` sets fields."""
    page = soup(response)
    scope = page.select_one(within) or page
    pressed = next(one for one in scope.select("button") if one.get_text(strip=True) == button)
    form = pressed.find_parent("form")
    data = MultiDict()
    for field in form.select("input[name]"):
        if field.get("type") == "checkbox":
            names = {field["name"].removeprefix("consent."), field["value"]}
            if not (tick is True or names.intersection(tick) or field.has_attr("checked")):
                continue
        if field.has_attr("value"):
            data.add(field["name"], field["value"])
    if pressed.has_attr("name"):
        data.add(pressed["name"], pressed["value"])
    for name, value in (change or {}).items():
        data.setlist(name, [] if value is None else [value])
    action = pressed.get("formaction") or form.get("action") or response.request.full_path
    return client.post(action, data=data, **options)
