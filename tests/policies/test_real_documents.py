import hashlib
import re
from collections import Counter
from pathlib import Path

import pytest

from tests.helpers.forms import soup, submit

FOLDER = Path(__file__).parents[3] / "shared" / "data" / "legal"

pytestmark = [
    pytest.mark.needs_data,
    pytest.mark.skipif(not FOLDER.exists(), reason="../shared/data/legal is absent"),
]


def word_counts(text):
    return Counter(re.findall(r"[^\W\d_]+", text))


def test_every_real_document_publishes_and_renders_whole(make_site):
    paths = sorted(FOLDER.rglob("*.md"))
    assert paths
    tables = [f"[documents.d{n}]\ntitle = 'D'\nfiles = '{path}'\n" for n, path in enumerate(paths)]
    site = make_site("".join(tables))
    client = site.logged_in()

    for number, path in enumerate(paths):
        source = path.read_text("utf-8")
        body = source.split("---\n", 2)[2] if source.startswith("---\n") else source
        page = client.get(f"/consent/documents/d{number}")
        article = soup(page).article

        prose = re.sub(r"<!--.*?-->|\]\((?:[^()]|\([^()]*\))*\)", " ", body)
        assert not word_counts(prose) - word_counts(article.get_text(" ")), path.name
        assert "redirect_from" not in page.text
        assert len(article.select("table")) == len(
            re.findall(r"(?m)^[ |:-]*\|[ |:-]*--[ |:-]*$", body)
        )
        links = article.select('a[href^="#"]')
        assert len(links) == body.count("](#")
        assert all(article.find(id=link["href"][1:]) for link in links), path.name

        submit(client, page, "Accept", tick=True)
        assert (
            site.history(client.user_id)[-1].content_hash
            == hashlib.sha256(body.encode()).hexdigest()
        )
    assert site.cli("verify").exit_code == 0


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16"])
def test_real_translations_saved_on_windows_publish_nothing_new(make_site, tmp_path, encoding):
    files = {path.stem.partition("-")[2] or "es": path for path in FOLDER.glob("nobodies*/*.md")}
    catalog = "[documents.d]\ntitle = 'D'\nlanguage = 'es'\nversion = 1\n"
    site = make_site(catalog + "".join(f"files.{tag} = '{path}'\n" for tag, path in files.items()))
    assert "d: version 1" in site.cli("sync").output
    for tag, path in files.items():
        (tmp_path / tag).write_text(path.read_text("utf-8"), encoding, newline="\r\n")
    site.write_catalog(catalog + "".join(f"files.{tag} = '{tag}'\n" for tag in files))
    assert site.cli("sync").output == "Nothing to publish.\n"
