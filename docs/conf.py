"""The Sphinx configuration for `make docs`.

The source folder is the repository's root, so that a relative link means the same in the site as
in a repository browser. A linked file that is not a page is copied into the site as a download.
"""

import posixpath
import re
import sys
from pathlib import Path
from types import ModuleType

from flask import Flask

import flask_consent

project = "flask_consent"

extensions = ["myst_parser", "sphinx.ext.autodoc"]
root_doc = "docs/index"
include_patterns = ["*.md", "docs/*.md", "examples/*/README.md"]
exclude_patterns = [".*", "node_modules", "docs/_build"]
myst_heading_anchors = 6
# Curly quotes and dashes would change the messages and options that the pages quote.
smartquotes = False

default_role = "literal"
add_module_names = False
autodoc_member_order = "bysource"
autodoc_inherit_docstrings = False
python_maximum_signature_line_length = 80
python_use_unqualified_type_names = True
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = project
html_theme_options = {"top_of_page_buttons": []}
html_static_path = ["site.css"]
html_css_files = ["site.css"]
html_copy_source = False
html_show_copyright = False
html_domain_indices = False

_REDIRECT = f"""<!doctype html>
<html lang="en"><meta charset="utf-8"><title>{project}</title>
<meta http-equiv="refresh" content="0; url={root_doc}.html">
<a href="{root_doc}.html">Documentation</a>
"""


def _expose_jinja_globals():
    """Make the Jinja functions importable for autodoc, under the names that templates use."""
    app = Flask("docs")
    app.secret_key = "for the docs only"
    flask_consent.Consent(app)
    module = sys.modules["jinja"] = ModuleType("jinja")
    vars(module).update(app.jinja_env.globals)


def _add_navigation(app, docname, source):
    """Build the sidebar from the index's headings and tables, so that it stays plain Markdown."""
    if docname != root_doc:
        return
    for caption, section in re.findall(r"(?ms)^## (.*?)$(.*?)(?=^## |\Z)", source[0]):
        entries = "".join(
            f"{title} </{posixpath.normpath(f'docs/{page}')}>\n"
            for title, page in re.findall(r"(?m)^\| \[(.*?)\]\((.*?)\.md\)", section)
        )
        source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}```\n"


def _link_names(app, what, name, obj, options, lines):
    """In a docstring, link public names, and methods written as `grant()` or `consent.grant`."""

    def link(match):
        text = match[1]
        method = re.sub(r"^[Cc]onsent\.|\(\)$", "", text)
        if method != text and hasattr(flask_consent.Consent, method):
            return f":py:obj:`{text} <flask_consent.Consent.{method}>`"
        is_class = re.fullmatch(r"([A-Z][a-z]+)+", text)
        return f":py:obj:`.{text}`" if is_class or text in flask_consent.__all__ else match[0]

    lines[:] = [re.sub(r"(?<![:`\w])`([\w.()]+)`(?!`)", link, line) for line in lines]


def _write_start_page(app, error):
    if error is None:
        Path(app.outdir, "index.html").write_text(_REDIRECT, "utf-8")


def setup(app):
    _expose_jinja_globals()
    app.connect("source-read", _add_navigation)
    app.connect("autodoc-process-docstring", _link_names)
    app.connect("build-finished", _write_start_page)
