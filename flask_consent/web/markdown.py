"""Rendering Markdown as sanitised HTML. The text is never run as a template."""

import re
from collections import Counter
from functools import lru_cache
from html import escape, unescape
from urllib.parse import unquote

import nh3
from markdown_it import MarkdownIt
from markdown_it.rules_core import StateCore
from markdown_it.token import Token
from markupsafe import Markup

_TAGS = (nh3.ALLOWED_TAGS | {"tfoot"}) - {"area", "map"}
_ATTRIBUTES = {
    **nh3.ALLOWED_ATTRIBUTES,
    "*": {"id", "lang", "dir", "title"},
    "a": {"href", "name"},
    "table": {"tabindex"},
}
# The HTML elements that the sanitiser removes. Angle brackets around anything that is not a known
# element, like <Company name>, are shown as text.
_DROPPED = """
    address area audio base body button canvas dialog embed fieldset font form frame head html
    iframe input label link main map math meta noscript object option picture script section
    select source style svg template textarea title video
"""
_ELEMENTS = _TAGS | set(_DROPPED.split())
_TAG = re.compile(r"</?([A-Za-z][^\s/<>]*)[^<>]*>")


@lru_cache(maxsize=128)
def render(source: str, *, top: int = 2, id_prefix: str = "") -> Markup:
    """Render Markdown as sanitised HTML, with headings that start at level `top`.

    `id_prefix` is added to every id, so that several texts on one page do not have the same ids.
    """
    tokens = _parser.parse(source)
    _name_headings(tokens, top)
    for token in tokens:
        _adjust(token)

    def keep(tag: str, attribute: str, value: str) -> str | None:
        if attribute in ("id", "name"):
            return id_prefix + value
        if attribute == "href" and value.startswith("#"):
            return f"#{id_prefix}{unquote(value[1:])}"
        return "0" if attribute == "tabindex" else value

    html = _parser.renderer.render(tokens, _parser.options, {})
    return Markup(nh3.clean(html, tags=_TAGS, attributes=_ATTRIBUTES, attribute_filter=keep))


def render_line(source: str) -> Markup:
    """Render inline Markdown for a label: emphasis and links, but no block elements."""
    tokens = _parser.parseInline(source)
    for token in tokens:
        _adjust(token)
    html = _parser.renderer.render(tokens, _parser.options, {})
    return Markup(nh3.clean(html, tags={"a", "br", "code", "em", "strong"}))


def blocks(source: str) -> list[tuple[bool, str]]:
    """Return each paragraph, list item, cell and heading as (is_heading, plain text)."""
    tokens = _parser.parse(source)
    found = [
        (index > 0 and tokens[index - 1].type == "heading_open", " ".join(_plain(token).split()))
        for index, token in enumerate(tokens)
    ]
    return [block for block in found if block[1]]


def _plain(token: Token) -> str:
    if token.type in ("html_block", "html_inline"):
        _adjust(token)
        return unescape(nh3.clean(token.content, tags=set()))
    if token.children is None:
        return " " if token.type.endswith("break") else token.content
    words, target = [], ""
    for child in token.children:
        if child.type == "link_open":
            target = "" if child.markup == "autolink" else str(child.attrs["href"])
        # Include the link's URL, because it is part of what a person agrees to.
        is_outward = child.type == "link_close" and target[:1] not in ("", "#")
        words.append(f" ({target})" if is_outward else _plain(child))
    return "".join(words)


def _name_headings(tokens: list[Token], top: int) -> None:
    """Shift the headings to start at level `top`, and give them the ids that GitHub would.

    A document's links to its own sections expect those ids.
    """
    headings = [index for index, token in enumerate(tokens) if token.type == "heading_open"]
    shift = top - min((int(tokens[index].tag[1]) for index in headings), default=top)
    seen: Counter[str] = Counter()
    for index in headings:
        opening, inline, closing = tokens[index : index + 3]
        parts = [part for part in inline.children or [] if part.type in ("text", "code_inline")]
        words = "".join(part.content for part in parts).strip().lower()
        slug = re.sub(r"[^\w\- ]", "", words).replace(" ", "-")
        opening.attrSet("id", f"{slug}-{seen[slug]}" if seen[slug] else slug)
        seen[slug] += 1
        opening.tag = closing.tag = f"h{min(int(opening.tag[1]) + shift, 6)}"


def _adjust(token: Token) -> None:
    if token.type in ("html_block", "html_inline"):
        token.content = _TAG.sub(
            lambda tag: tag[0] if tag[1].lower() in _ELEMENTS else escape(tag[0]), token.content
        )
    elif token.type == "table_open":
        token.attrSet("tabindex", "0")  # This lets the keyboard scroll a wide table.
    elif style := token.attrs.pop("style", None):  # A strict CSP forbids `style` attributes.
        token.attrSet("align", str(style).removeprefix("text-align:"))
    for child in token.children or []:
        _adjust(child)


def _keep_extra_cells(state: StateCore) -> None:
    """Append a table row's extra cells to its last cell.

    Markdown drops cells beyond the header's number of columns, but a legal text must lose nothing.
    """
    lines = state.src.split("\n")
    cells: list[str] = []
    filled: list[Token] = []
    for token in state.tokens:
        if token.type == "tr_open" and token.map:
            row = lines[token.map[0]].lstrip(" \t>").removeprefix("|")
            cells, filled = re.split(r"(?<!\\)\|", row), []
        elif token.type == "inline":
            filled.append(token)
        elif token.type == "tr_close":
            filled[-1].content = " ".join([filled[-1].content, *cells[len(filled) :]]).strip()


_parser = MarkdownIt("commonmark").enable(["table", "strikethrough"])
_parser.core.ruler.after("block", "keep_extra_cells", _keep_extra_cells)
