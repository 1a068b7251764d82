"""The widget's own strings, by the names that its code uses."""

from ..web.translations import later

#: For `widget.js`.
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

#: For `extras.js`.
EXTRA_TEXTS = {
    "settings": TEXTS["settings"],
    "close": TEXTS["close"],
    "embed": later("This content comes from %(site)s, which may set cookies."),
    "load": later("Load this content"),
    "running": later(
        "Your choice is saved. Reload the page to stop the services that are already running."
    ),
    "reload": later("Reload"),
    "ask": later("Before you continue"),
    "read": later("I have read and accept:"),
    "yes": later("Accept"),
    "no": later("Decline"),
    "changed": later("The text changed while this page was open. Read the new one, then decide."),
    "failed": later("Your answer could not be checked, so it was not saved. Please answer again."),
}
