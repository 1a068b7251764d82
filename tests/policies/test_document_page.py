from tests.helpers.databases import sqlite_only
from tests.helpers.forms import soup, submit, words

pytestmark = sqlite_only


def test_the_whole_text_comes_before_the_box(site, clock):
    page = site.logged_in().get("/consent/documents/terms")
    text = words(page)
    assert "Version 1.0 · Effective March 1, 2030" in text
    assert "original text, which prevails" in text
    assert text.index("See the rules") < text.index("I have read and accept")
    assert page.headers["X-Frame-Options"] == "SAMEORIGIN"


def test_switching_language_accepts_that_translation(site, clock):
    client = site.logged_in()
    page = client.get(
        soup(client.get("/consent/documents/terms")).select_one("a[hreflang=es]")["href"]
    )
    assert "1 de marzo de 2030" in page.text
    assert "prevalece el texto en inglés" in page.text
    submit(client, page, "Aceptar", tick=True)
    assert site.history(client.user_id)[0].language == "es"

    submit(client, client.get("/consent/documents/terms"), "Withdraw")
    assert site.actions(client.user_id)[-1] == ("terms", "withdrawn")


def test_old_and_coming_versions_can_be_read_but_not_accepted(site):
    with site.transaction() as consent:
        consent.publish("terms", title="Terms", text="Present.", version="2/a")
        consent.publish(
            "terms", title="Terms", text="Future.", version="3", effective_from="2099-01-01"
        )
    client = site.app.test_client()
    current = client.get("/consent/documents/terms")
    assert "A new version takes effect on January 1, 2099." in current.text
    pages = [client.get(link["href"]) for link in soup(current).select(".consent-versions a")]
    expected = [
        ("Future.", "not in force yet"),
        ("Present.", "I have read"),
        ("Be kind.", "no longer in force"),
    ]
    for page, phrases in zip(pages, expected, strict=True):
        assert all(phrase in page.text for phrase in phrases)
    assert [len(soup(page).select("[type=checkbox]")) for page in pages] == [0, 1, 0]


def test_a_retired_purpose_can_still_be_read(site):
    with site.transaction() as consent:
        consent.retire("photos")
    assert "Publish my photos." in site.app.test_client().get("/consent/documents/photos").text


def test_an_unknown_key_or_version_is_a_404_page(site):
    for path in ("nothing", "terms?version=9"):
        response = site.app.test_client().get(f"/consent/documents/{path}")
        assert (response.status_code, "no such page" in response.text) == (404, True)
