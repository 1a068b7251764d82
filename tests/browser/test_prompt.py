from flask import redirect, request

from flask_consent import require_consent
from tests.helpers.browsing import button

FORM = """<!doctype html><meta charset="utf-8">
<form method="post" action="/save" enctype="multipart/form-data">
  <textarea name="bio">\n\n¡Hola!\n<b>&amp;amp;</textarea>
  <input name="tag" value="a"><input name="tag" value=""><input name="photo" type="file">
  <input name="pin" type="checkbox" value="1" checked><input name="count" value="1">
  <button>Save</button>
</form>"""


def test_a_browser_sends_the_same_form_through_the_prompt_as_past_it(site, serve, new_page):
    site.app.get("/edit", endpoint="edit")(lambda: FORM)

    @site.app.post("/save")
    @require_consent("photos")
    def save():
        site.saved.append((dict(request.form.lists()), request.files["photo"].filename))
        return redirect(request.referrer + "&saved")

    page = new_page(serve(site.app))
    for needs_consent in (True, False):
        page.goto("/edit?tab=2")
        button(page, "Save").click()
        if needs_consent:
            page.get_by_role("checkbox").check()
            button(page, "Accept").click()
        page.wait_for_url("**/edit?tab=2&saved")
    through, past = site.saved
    assert through == past
    assert through[0]["bio"] == ["\r\n¡Hola!\r\n<b>&amp;"]
