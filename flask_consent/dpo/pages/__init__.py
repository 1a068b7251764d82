"""`/dpo`. Importing a module adds its routes."""

from . import governance, home, people, requests, scopes
from .common import blueprint

__all__ = ["blueprint", "governance", "home", "people", "requests", "scopes"]
