"""The console's JSON API, under `/api/dpo`. Importing a module registers its routes."""

from . import governance, requests, scopes
from .common import blueprint

__all__ = ["blueprint", "governance", "requests", "scopes"]
