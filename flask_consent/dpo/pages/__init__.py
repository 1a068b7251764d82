"""The console's HTML pages, under `/dpo`. Importing a module registers its routes."""

from . import governance, home, people, requests, scopes
from .common import blueprint

__all__ = ["blueprint", "governance", "home", "people", "requests", "scopes"]
