"""Ask for consent, prove it and enforce it in a Flask app."""

from .capture.checkbox_fields import ConsentField
from .capture.guard import require_consent, require_documents
from .core.errors import (
    ApprovalRequired,
    CatalogError,
    Conflict,
    ConsentError,
    ConsentRequired,
    GuardianRequired,
    InvalidInput,
    NotAllowed,
    NotFound,
    SetupError,
    StaleVersion,
    UnderLegalHold,
    UnknownPurpose,
    WrongKey,
)
from .core.identity.profiles import Profile
from .core.identity.subjects import Subject
from .extension import Consent
from .ledger.records import Record
from .ledger.status import Status
from .notifications.model import Notification
from .personal_data.sealed_type import Sealed
from .rights.erasure.erasure_requests import Erasure
from .web.permissions import require_capability

__all__ = [
    "ApprovalRequired",
    "CatalogError",
    "Conflict",
    "Consent",
    "ConsentError",
    "ConsentField",
    "ConsentRequired",
    "Erasure",
    "GuardianRequired",
    "InvalidInput",
    "NotAllowed",
    "NotFound",
    "Notification",
    "Profile",
    "Record",
    "Sealed",
    "SetupError",
    "StaleVersion",
    "Status",
    "Subject",
    "UnderLegalHold",
    "UnknownPurpose",
    "WrongKey",
    "require_capability",
    "require_consent",
    "require_documents",
]
