"""A word-by-word diff of two texts, which keeps only the passages that changed."""

from collections.abc import Iterator
from dataclasses import dataclass
from difflib import SequenceMatcher
from functools import lru_cache
from typing import Literal

from ..web import markdown

Run = tuple[Literal["same", "added", "removed"], str]
Block = tuple[bool, str]

# If two passages have less than this share of words in common, show one as removed and the other as
# added. That is easier to read.
_ALIKE = 0.5
# Matching takes quadratic time, so these two constants limit its input.
_MOST_WORDS = 2000
_LOOK_AHEAD = 20
# Unchanged words that are shown on each side of a change.
_CONTEXT = 12


@dataclass(frozen=True)
class Passage:
    """One changed block of text, as runs of unchanged, added and removed words."""

    #: The heading above this passage.
    section: str
    is_heading: bool
    runs: tuple[Run, ...]


@dataclass(frozen=True)
class WordDiff:
    language: str
    passages: tuple[Passage, ...]


@lru_cache(maxsize=32)
def compare(old: str, new: str, language: str) -> WordDiff:
    """Return the diff of two Markdown texts."""
    before, after = markdown.blocks(old), markdown.blocks(new)
    passages, section = [], ""
    for kind, i1, i2, j1, j2 in SequenceMatcher(None, before, after).get_opcodes():
        if kind == "equal":
            section = next(
                (words for is_heading, words in reversed(after[j1:j2]) if is_heading), section
            )
            continue
        for is_heading, runs in _paired(before[i1:i2], after[j1:j2]):
            section = "" if is_heading else section
            if runs:
                passages.append(Passage(section, is_heading, runs))
    return WordDiff(language, tuple(passages))


def _paired(before: list[Block], after: list[Block]) -> Iterator[tuple[bool, tuple[Run, ...]]]:
    """Pair each old block with the next similar new block, and yield the runs of each block."""
    position = 0
    for is_heading, old in before:
        candidates = range(position, min(position + _LOOK_AHEAD, len(after)))
        match = next((index for index in candidates if _are_alike(old, after[index][1])), None)
        if match is None:
            yield is_heading, (("removed", old),)
            continue
        yield from ((heading, (("added", words),)) for heading, words in after[position:match])
        yield after[match][0], _runs(old.split(), after[match][1].split())
        position = match + 1
    yield from ((heading, (("added", words),)) for heading, words in after[position:])


def _are_alike(old: str, new: str) -> bool:
    before, after = old.split(), new.split()
    if len(before) + len(after) > 2 * _MOST_WORDS:
        return False
    matcher = SequenceMatcher(None, before, after, autojunk=False)
    return matcher.quick_ratio() >= _ALIKE and matcher.ratio() >= _ALIKE


def _runs(before: list[str], after: list[str]) -> tuple[Run, ...]:
    if before == after:
        return ()
    runs: list[Run] = []
    for kind, i1, i2, j1, j2 in SequenceMatcher(None, before, after, autojunk=False).get_opcodes():
        if kind == "equal":
            words = after[j1:j2]
            if len(words) > 3 * _CONTEXT:
                words = [*words[:_CONTEXT], "[…]", *words[-_CONTEXT:]]
            runs.append(("same", " ".join(words)))
            continue
        if i1 < i2:
            runs.append(("removed", " ".join(before[i1:i2])))
        if j1 < j2:
            runs.append(("added", " ".join(after[j1:j2])))
    return tuple(runs)
