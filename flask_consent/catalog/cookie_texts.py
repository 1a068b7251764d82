"""The cookie categories that every catalog has, and their built-in texts."""

from ..web import translations
from ..web.translations import gettext_noop

ESSENTIAL = "essential"

BUILT_IN = {
    ESSENTIAL: {
        "title": gettext_noop("Essential"),
        "text": gettext_noop(
            "Needed for the site to work, such as keeping you signed in and remembering"
            " this choice."
        ),
    },
    "functional": {
        "title": gettext_noop("Functional"),
        "text": gettext_noop(
            "Remember your preferences and turn on extras such as videos, maps or chat."
        ),
    },
    "analytics": {
        "title": gettext_noop("Analytics"),
        "text": gettext_noop("Measure how the site is used, so that we can improve it."),
    },
    "marketing": {
        "title": gettext_noop("Marketing"),
        "text": gettext_noop("Show you adverts based on what you do here and on other sites."),
    },
}


def built_in(category: str, setting: str) -> dict[str, str]:
    """Return a built-in title or text by language. It is empty for the app's own categories."""
    message = BUILT_IN.get(category, {}).get(setting)
    return translations.in_widget_languages(message) if message else {}
