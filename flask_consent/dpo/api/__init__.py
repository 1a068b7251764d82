"""`/api/dpo`. Importing a module adds its routes."""

from . import governance, requests, scopes
from .common import blueprint

__all__ = ["blueprint", "governance", "requests", "scopes"]
