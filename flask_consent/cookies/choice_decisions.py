"""Building the decisions for a choice that names cookie categories and their services."""

from collections.abc import Mapping, Sequence

from ..catalog.model import COOKIE_PREFIX, Catalog, Entry
from ..core import clock
from ..core.errors import InvalidInput, StaleVersion, did_you_mean
from ..ledger.decisions import Decision, build_decision, build_refusal
from ..ledger.single_services import only


def decisions_for(
    catalog: Catalog,
    choices: Mapping[str, bool],
    versions: Mapping[str, str] = {},
    language: str | None = None,
    *,
    services: Mapping[str, Sequence[str]] = {},
    has_taken_effect: bool = False,
    is_sent_once: bool = False,
) -> list[Decision]:
    """Build the decisions for `choices`, which are given by category name.

    `services` has the ids that a refused category still allows. `versions` names the versions that
    were shown. The default is those in force. A stale grant raises `StaleVersion`. But if the
    choice `has_taken_effect` in a browser and has other, valid grants, the stale one is skipped so
    that those are still recorded. If it `is_sent_once`, as the widget's is, so are its refusals.
    """
    for name, ids in services.items():
        if ids and choices.get(name) is not False:
            raise InvalidInput(f"To allow single services of {name!r}, set it to false in choices.")
    decisions, stale = [], None
    for name, granted in choices.items():
        entry = catalog.entries.get(COOKIE_PREFIX + name)
        if entry is None:
            names = [entry.category_name for entry in catalog.cookie_categories(clock.now())]
            advice = did_you_mean(name, names) or f"Use: {', '.join(names)}."
            raise InvalidInput(f"{name!r} is not a cookie category. {advice}")
        if entry.kind == "notice":  # essential cookies are not a choice
            continue
        if granted:
            try:
                decisions.append(_grant(entry, versions.get(name), language))
            except StaleVersion as error:
                stale = error
        else:
            refusal = build_refusal(entry, version=versions.get(name), language=language)
            if refusal.version == versions.get(name, refusal.version):
                refusal = _excepting(entry, refusal, services.get(name, ()))
            elif services.get(name) and not has_taken_effect:
                stale = StaleVersion(entry.key, f"there is no version {versions[name]!r}")
            decisions.append(refusal)
    is_worth_keeping = any(is_sent_once or one.action == "granted" for one in decisions)
    if stale and not (has_taken_effect and is_worth_keeping):
        raise stale
    return decisions


def _excepting(entry: Entry, refusal: Decision, ids: Sequence[str]) -> Decision:
    """Add the services that stay allowed. They must be listed in the version that was shown."""
    listed = list(entry.service_slots(refusal.version_number)) if ids else []
    for id in ids:
        if id not in listed:
            advice = did_you_mean(id, listed) or f"It has: {', '.join(listed) or 'none'}."
            raise InvalidInput(f"{id!r} is not a service of {entry.category_name!r}. {advice}")
    return refusal._replace(services=only(listed, ids)) if ids else refusal


def _grant(entry: Entry, label: str | None, language: str | None) -> Decision:
    """Build a grant of the version that was shown.

    A cached widget may show an older version. That grant counts unless a later version asks again.
    """
    decision = build_decision(entry, "granted", language=language)
    if label in (None, decision.version):
        return decision
    shown, now = entry.labelled(str(label)), clock.now()
    if shown is None or shown.number > decision.version_number or entry.deadline(shown.number, now):
        raise StaleVersion(entry.key, f"version {decision.version!r} is in force, not {label!r}")
    text = shown.text_in([decision.language])
    return decision._replace(
        version=shown.label,
        version_number=shown.number,
        language=text.language,
        content_hash=text.content_hash,
    )
