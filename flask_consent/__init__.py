"""Ask for consent, prove it and enforce it in a Flask app."""

from .capture.boxes import ConsentField
from .capture.guard import require_consent, require_documents
from .core.errors import (
    CatalogError,
    ConsentError,
    ConsentRequired,
    GuardianRequired,
    InvalidInput,
    NotAllowed,
    SetupError,
    StaleVersion,
    UnderLegalHold,
    UnknownPurpose,
    WrongKey,
)
from .core.profiles import Profile
from .core.subjects import Subject
from .extension import Consent
from .ledger.records import Record
from .ledger.status import Status
from .notifications.model import Notification
from .personal_data.envelope import Sealed
from .rights.erasure import Erasure

__all__ = [
    "CatalogError",
    "Consent",
    "ConsentError",
    "ConsentField",
    "ConsentRequired",
    "Erasure",
    "GuardianRequired",
    "InvalidInput",
    "NotAllowed",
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
    "require_consent",
    "require_documents",
]
