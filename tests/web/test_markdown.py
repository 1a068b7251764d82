import pytest

from flask_consent.web.markdown import render, render_line


@pytest.mark.parametrize(
    "source",
    [
        "<script>alert(1)</script>",
        "<img src=x onerror=alert(1)>",
        '<a href="javascript:alert(1)">x</a>',
        '<p style="position:fixed" class="alert">x</p>',
        '<form action="/alert"><input name="consent.alert" checked></form>',
        "<iframe src=/alert></iframe>",
    ],
)
def test_nothing_active_survives(source):
    assert "alert" not in render(source) + render_line(source)


def test_text_stays_text():
    assert (
        render("<Company name> pays {{ 7*7 }} {% x %}")
        == "<p>&lt;Company name&gt; pays {{ 7*7 }} {% x %}</p>\n"
    )


def test_headings_get_githubs_ids_and_links_follow_a_prefix():
    html = render(
        "# A. Qué *es*?\n\n## Again\n\n## Again\n\n[up](#a-qué-es)", top=3, id_prefix="t--"
    )
    assert '<h3 id="t--a-qué-es">' in html
    assert '<h4 id="t--again-1">' in html
    assert 'href="#t--a-qué-es"' in html


def test_table_alignment_needs_no_inline_style():
    assert '<td align="right">1</td>' in render("| a |\n| -: |\n| 1 |")


def test_a_row_with_more_cells_than_its_header_loses_none():
    assert "<td>2  <em>3</em></td>" in render("> a | b\n> -|-\n> | 1 | 2 | *3* |")
