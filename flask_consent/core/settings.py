"""The `CONSENT_*` settings, read from the app's config and checked."""

import os
import re
from collections.abc import Mapping
from datetime import date
from functools import lru_cache
from pathlib import Path
from typing import Any

from flask import Flask
from limits import RateLimitItem, parse

from .errors import SetupError, did_you_mean

# Browsers limit the lifetime of a cookie to 400 days.
MAX_COOKIE_DAYS = 400

#: The values that are valid as an age of consent.
AGES = range(10, 22)

#: The settings of the separate Flask-Consent package, each with advice on what to use instead.
_FORMER = {
    "CONSENT_FULL_TEMPLATE": "Use CONSENT_BASE_TEMPLATE.",
    "CONSENT_BANNER_TEMPLATE": "The banner is themed by CSS variables.",
    "CONSENT_CONTACT_MAIL": "Use `contact` under [controller] in the catalog.",
    "CONSENT_VALID_FOR_MONTHS": "Use CONSENT_COOKIE_DAYS.",
    "CONSENT_PATH": "Use CONSENT_URL_PREFIX.",
    "CONSENT_COOKIE_NAME": "The cookie is always named `consent`.",
    "CONSENT_PRIMARY_SERVERNAME": "For subdomains, use CONSENT_COOKIE_DOMAIN.",
}

_parse_limit = lru_cache(maxsize=8)(parse)


class Settings:
    """The app's settings. Each property reads and validates `CONSENT_<NAME>` on every access."""

    def __init__(self, app: Flask) -> None:
        self._config = app.config
        self._root = Path(app.root_path)

    def validate(self) -> None:
        """Raise `SetupError` for the first invalid value, so that the app fails at start-up."""
        for name in _names():
            getattr(self, name.removeprefix("CONSENT_").lower())

    def unknown(self) -> list[str]:
        """Return a message for each `CONSENT_*` config entry that is not a known setting."""
        return [
            f"{name} is not a setting. {_FORMER.get(name) or did_you_mean(name, _names())}".strip()
            for name in self._config
            if name.startswith("CONSENT_") and name not in _names()
        ]

    def catalog_path(self) -> Path:
        return self.catalog or self._root / "consent" / "catalog.toml"

    def secrets(self) -> list[bytes]:
        """Return the secrets that may decrypt the keyring. The first one is used to encrypt it."""
        fallbacks = self._config.get("SECRET_KEY_FALLBACKS") or []
        secrets: list[Any] = self.keys or [self._config.get("SECRET_KEY"), *fallbacks]
        if not secrets[0]:
            raise SetupError("Set SECRET_KEY or CONSENT_KEYS: consent records are sealed with it.")
        return [
            secret.encode() if isinstance(secret, str) else secret for secret in secrets if secret
        ]

    @property
    def catalog(self) -> Path | None:
        value = self._config.get("CONSENT_CATALOG")
        if value is not None and not isinstance(value, str | os.PathLike):
            raise _unusable("CONSENT_CATALOG", value, "the path of a TOML file")
        return self._root / value if value else None

    @property
    def version(self) -> str | None:
        value = self._config.get("CONSENT_VERSION")
        if isinstance(value, bool) or not isinstance(value, str | int | None):
            raise _unusable(
                "CONSENT_VERSION", value, "a string, since a number turns 1.10 into 1.1"
            )
        return None if value in (None, "") else str(value)

    @property
    def keys(self) -> list[str | bytes]:
        value = self._config.get("CONSENT_KEYS") or []
        if isinstance(value, str | bytes):
            value = [value]
        if not isinstance(value, list | tuple) or not all(
            key and isinstance(key, str | bytes) for key in value
        ):
            raise SetupError("CONSENT_KEYS must be a list of secrets, none of them empty.")
        return list(value)

    @property
    def ip(self) -> str:
        value = self._config.get("CONSENT_IP", "full")
        if value not in ("full", "truncated", "none"):
            raise _unusable("CONSENT_IP", value, "'full', 'truncated' or 'none'")
        return str(value)

    @property
    def url_prefix(self) -> str:
        value = self._config.get("CONSENT_URL_PREFIX", "/consent")
        if not isinstance(value, str) or not value.strip("/"):
            raise _unusable("CONSENT_URL_PREFIX", value, "a path such as '/consent'")
        return "/" + value.strip("/")

    @property
    def base_template(self) -> str:
        return str(self._config.get("CONSENT_BASE_TEMPLATE") or "consent/base.html")

    @property
    def cookie_days(self) -> int:
        value = self._config.get("CONSENT_COOKIE_DAYS", 180)
        if not str(value).isdecimal() or not 1 <= int(value) <= MAX_COOKIE_DAYS:
            raise _unusable("CONSENT_COOKIE_DAYS", value, f"from 1 to {MAX_COOKIE_DAYS}")
        return int(value)

    @property
    def cookie_domain(self) -> str:
        value = self._config.get("CONSENT_COOKIE_DOMAIN") or ""
        if not isinstance(value, str) or not re.fullmatch(r"(\.?[\w-]+(\.[\w-]+)+)?", value):
            raise _unusable("CONSENT_COOKIE_DOMAIN", value, "a domain such as 'example.org'")
        return value.lstrip(".").lower()

    @property
    def allowed_origins(self) -> list[str]:
        value = self._config.get("CONSENT_ALLOWED_ORIGINS") or []
        listed = (
            value if isinstance(value, list | tuple | set) else str(value).replace(",", " ").split()
        )
        origins = [str(origin).lower().removesuffix("/") for origin in listed]
        if not all(re.fullmatch(r"https?://(\*\.)?[\w.:\[\]-]+", origin) for origin in origins):
            expected = "a list of origins such as 'https://example.org' or 'https://*.example.org'"
            raise _unusable("CONSENT_ALLOWED_ORIGINS", value, expected)
        return [re.sub(r"^(https://.*):443$|^(http://.*):80$", r"\1\2", one) for one in origins]

    @property
    def gpc_since(self) -> str | None:
        value = self._config.get("CONSENT_GPC_SINCE")
        try:
            return date.fromisoformat(str(value)).isoformat() if value else None
        except ValueError:
            raise _unusable("CONSENT_GPC_SINCE", value, "a date such as '2027-01-31'") from None

    @property
    def rate_limit(self) -> RateLimitItem | None:
        value = self._config.get("CONSENT_RATE_LIMIT", "1200/minute")
        try:
            return _parse_limit(str(value)) if value else None
        except ValueError:
            raise _unusable("CONSENT_RATE_LIMIT", value, "like '1200/minute', or None") from None

    @property
    def rate_limit_storage(self) -> str:
        value = str(self._config.get("CONSENT_RATE_LIMIT_STORAGE") or "memory://")
        if "://" not in value or value.startswith("async+"):
            raise SetupError(
                "CONSENT_RATE_LIMIT_STORAGE must be a URI such as 'redis://localhost'."
            )
        return value

    @property
    def texts(self) -> Mapping[str, Mapping[str, str]]:
        value = self._config.get("CONSENT_TEXTS") or {}
        if not isinstance(value, Mapping) or not all(
            isinstance(texts, Mapping) and all(isinstance(text, str) for text in texts.values())
            for texts in value.values()
        ):
            raise _unusable("CONSENT_TEXTS", value, "like {'en': {'Accept all': 'Allow all'}}")
        return value

    @property
    def base_url(self) -> str | None:
        """The base URL for links in mail. A request's Host header is never trusted for this."""
        value = self._config.get("CONSENT_BASE_URL")
        if not value and (name := self._config.get("SERVER_NAME")):
            value = (
                f"{self._config['PREFERRED_URL_SCHEME']}://{name}{self._config['APPLICATION_ROOT']}"
            )
        if value and not re.fullmatch(r"https?://[^\s?#]+", str(value)):
            raise _unusable(
                "CONSENT_BASE_URL", value, "the app's address, such as 'https://example.org'"
            )
        return str(value).rstrip("/") if value else None

    @property
    def erasure_days(self) -> int:
        value = self._config.get("CONSENT_ERASURE_DAYS", 30)
        if not str(value).isdecimal() or int(value) > 365:
            raise _unusable("CONSENT_ERASURE_DAYS", value, "from 0 to 365")
        return int(value)

    @property
    def ages(self) -> dict[str, int]:
        value = self._config.get("CONSENT_AGES") or {}
        if not isinstance(value, Mapping) or not all(age in AGES for age in value.values()):
            expected = (
                f"ages from {min(AGES)} to {max(AGES)} by country, like {{'ES': 16, '*': 18}}"
            )
            raise _unusable("CONSENT_AGES", value, expected)
        return {str(country).upper(): age for country, age in value.items()}

    @property
    def unknown_age(self) -> str:
        value = self._config.get("CONSENT_UNKNOWN_AGE", "adult")
        if value not in ("adult", "minor"):
            raise _unusable("CONSENT_UNKNOWN_AGE", value, "'adult' or 'minor'")
        return str(value)

    @property
    def guardian_documents(self) -> bool:
        return _is_on(self._config.get("CONSENT_GUARDIAN_DOCUMENTS"))

    @property
    def profile_fields(self) -> Mapping[str, str | Mapping[str, str]] | None:
        """The fields' labels by name, or None if the site has no profiles that others can see."""
        value = self._config.get("CONSENT_PROFILE_FIELDS")
        if isinstance(value, list | tuple):
            value = {name: str(name).replace("_", " ").capitalize() for name in value}
        if value is not None and not (
            isinstance(value, Mapping)
            and all(isinstance(name, str) and 0 < len(name) <= 80 for name in value)
            and all(label and isinstance(label, str | Mapping) for label in value.values())
        ):
            expected = "a list of names, or labels by name such as {'phone': 'Phone number'}"
            raise _unusable("CONSENT_PROFILE_FIELDS", value, expected)
        return value

    @property
    def tickets(self) -> bool:
        return _is_on(self._config.get("CONSENT_TICKETS", True))

    @property
    def support_can_change_credentials(self) -> bool:
        value = self._config.get("CONSENT_SUPPORT_CAN_CHANGE_CREDENTIALS", False)
        return str(value).lower() in ("true", "1", "yes", "on")

    @property
    def streams(self) -> int | None:
        value = self._config.get("CONSENT_STREAMS")
        if value is not None and not str(value).isdecimal():
            raise _unusable("CONSENT_STREAMS", value, "a number of streams for each process")
        return None if value is None else int(value)

    @property
    def background_jobs(self) -> bool:
        return _is_on(self._config.get("CONSENT_BACKGROUND_JOBS", True))

    @property
    def metrics_token(self) -> str | None:
        return str(self._config.get("CONSENT_METRICS_TOKEN") or "") or None

    @property
    def git_token(self) -> str | None:
        return str(self._config.get("CONSENT_GIT_TOKEN") or "").strip() or None

    @property
    def github_secret(self) -> str | None:
        return str(self._config.get("CONSENT_GITHUB_SECRET") or "") or None

    @property
    def webhooks(self) -> dict[str, list[str]]:
        """The signing secrets of each webhook, by URL."""
        value = self._config.get("CONSENT_WEBHOOKS") or {}
        pairs = value.items() if isinstance(value, Mapping) else [("", "")]
        hooks = {
            url: list(secret) if isinstance(secret, list | tuple) else [secret]
            for url, secret in pairs
        }
        for url, secrets in hooks.items():
            fitting = [re.fullmatch(r"whsec_[A-Za-z0-9+/]{32,}=*", str(one)) for one in secrets]
            if not (re.match(r"https?://[^/\s]", str(url)) and fitting and all(fitting)):
                # The message omits the value, because both the URL and the secret may be
                # confidential.
                raise SetupError(
                    "CONSENT_WEBHOOKS must map each http(s) URL to its secret:"
                    " 'whsec_' and the base64 of at least 24 random bytes."
                )
        return hooks


def _is_on(value: object) -> bool:
    """Read a boolean setting, which is a string if it comes from the environment."""
    if isinstance(value, str):
        return value.strip().lower() not in ("", "false", "0", "no", "off", "none")
    return bool(value)


def _names() -> list[str]:
    members = vars(Settings).items()
    return [f"CONSENT_{name.upper()}" for name, member in members if isinstance(member, property)]


def _unusable(name: str, value: object, expected: str) -> SetupError:
    return SetupError(f"{name} must be {expected}; it is {value!r}.")
