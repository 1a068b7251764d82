"""Recognising a password by the name of a column or a form field."""

import re

_PASSWORD = re.compile(
    r"pass_?(w(or)?d|wort|phrase|code|hash|digest)|passord|pwd|psw|pw_?(hash|digest)|(^|_)pw(_|$)"
    r"|(^|_)(new|old|cur|current|confirm|repeat|re|user|admin|login|hashed)_?(pw|pass)(_|$)"
    r"|contrase[nñ]a|kennwort|wachtwoord|mot_?de_?passe|l[oö]senord|salasana|adgangskode"
    r"|(^|_)(senha|has[lł]o|heslo|mdp|jelszo|sifre|parola|lozinka|geslo)(_|$)"
)


def words_in(name: str) -> list[str]:
    """Split a name into lower-case words, at camel case and at any separator. Drop digits."""
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name).lower())


def names_a_password(words: list[str]) -> bool:
    """Return whether the words from `words_in` suggest a password, in one of several languages."""
    return _PASSWORD.search("_".join(words)) is not None
