"""Other open-source banners, each set up in English with four categories, as its docs suggest."""

import json

PACKAGES = [
    "vanilla-cookieconsent@3.1.0",
    "orejime@3.2.1",
    "klaro@0.7.22",
    "tarteaucitronjs@1.34.0",
]

_NAMES = ["essential", "functional", "analytics", "marketing"]
_ABOUT = "What the cookies of this category are for, in a sentence."
_BUTTONS = {"acceptAllBtn": "Accept all", "acceptNecessaryBtn": "Reject all"}

_VANILLA = {
    "hideFromBots": False,
    "categories": {name: {"readOnly": name == "essential"} for name in _NAMES},
    "language": {
        "default": "en",
        "translations": {
            "en": {
                "consentModal": {
                    "title": "Cookies",
                    "description": _ABOUT,
                    "showPreferencesBtn": "Choose",
                    **_BUTTONS,
                },
                "preferencesModal": {
                    "title": "Cookie settings",
                    "savePreferencesBtn": "Save choices",
                    "sections": [
                        {"title": name, "description": _ABOUT, "linkedCategory": name}
                        for name in _NAMES
                    ],
                    **_BUTTONS,
                },
            }
        },
    },
}
_OREJIME = {
    "privacyPolicyUrl": "/privacy",
    "purposes": [
        {"id": name, "title": name, "description": _ABOUT, "isMandatory": name == "essential"}
        for name in _NAMES
    ],
}
_KLARO = {
    "services": [
        {"name": name, "purposes": [name], "required": name == "essential"} for name in _NAMES
    ]
}

#: By name: the page's markup, and the selector of its "accept" button.
PAGES = {
    "vanilla-cookieconsent": (
        '<link rel="stylesheet" href="/npm/vanilla-cookieconsent/dist/cookieconsent.css">'
        '<script defer src="/npm/vanilla-cookieconsent/dist/cookieconsent.umd.js"></script>'
        f"<script>addEventListener('DOMContentLoaded', () => CookieConsent.run({json.dumps(_VANILLA)}))</script>",
        ".cm__btn[data-role=all]",
    ),
    "Orejime": (
        f"<script>window.orejimeConfig = {json.dumps(_OREJIME)}</script>"
        '<link rel="stylesheet" href="/npm/orejime/dist/orejime-standard.css">'
        '<script defer src="/npm/orejime/dist/orejime-standard-en.js"></script>',
        ".orejime-Banner-saveButton",
    ),
    "Klaro": (
        f"<script>window.klaroConfig = {json.dumps(_KLARO)}</script>"
        '<script defer src="/npm/klaro/dist/klaro.js"></script>',
        ".cm-btn-success",
    ),
    "tarteaucitron": (
        '<script src="/npm/tarteaucitronjs/tarteaucitron.min.js"></script>'
        "<script>tarteaucitron.init({ useExternalCss: false });"
        "tarteaucitron.job = ['youtube', 'vimeo', 'dailymotion']</script>",
        "#tarteaucitronPersonalize2",
    ),
}
