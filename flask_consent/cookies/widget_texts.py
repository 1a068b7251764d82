"""The widget's own strings, by the names that its code uses."""

from ..web.translations import later

TEXTS = {
    "title": later("Cookies on this site"),
    "intro": later(
        "We use essential cookies to run this site. With your consent we also use others,"
        " for these purposes:"
    ),
    "later": later("You can change your choice at any time."),
    "accept": later("Accept all"),
    "reject": later("Reject all"),
    "choose": later("Choose"),
    "save": later("Save choices"),
    "settings": later("Cookie settings"),
    "close": later("Close"),
    "always": later("Always on"),
    "provider": later("Provider"),
    "cookies": later("Cookies"),
    "storage": later("Storage"),
    "duration": later("Lifetime"),
    "gpc": later(
        "Your browser’s Global Privacy Control signal is honoured: analytics and marketing"
        " stay off unless you turn them on."
    ),
}
