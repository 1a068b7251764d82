"""The cookie categories that every catalog has, and their built-in texts."""

from ..web import translations
from ..web.translations import later

ESSENTIAL = "essential"

BUILT_IN = {
    ESSENTIAL: {
        "title": later("Essential"),
        "text": later(
            "Needed for the site to work, such as keeping you signed in and remembering"
            " this choice."
        ),
    },
    "functional": {
        "title": later("Functional"),
        "text": later("Remember your preferences and turn on extras such as videos, maps or chat."),
    },
    "analytics": {
        "title": later("Analytics"),
        "text": later("Measure how the site is used, so that we can improve it."),
    },
    "marketing": {
        "title": later("Marketing"),
        "text": later("Show you adverts based on what you do here and on other sites."),
    },
}


def built_in(category: str, setting: str) -> dict[str, str]:
    """The title or text by language, or nothing for a category of the host's own."""
    message = BUILT_IN.get(category, {}).get(setting)
    languages = sorted(translations.widget_languages()) if message else ()
    return {language: translations.translate(str(message), language) for language in languages}
