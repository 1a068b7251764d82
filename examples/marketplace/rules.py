"""What each role may do, and what each country allows."""

from dataclasses import dataclass

#: All that a restricted account keeps. A suspended one keeps only its privacy rights.
WHILE_RESTRICTED = {"profile:write", "context:resolve", "orders:read"}
_BUYER = {*WHILE_RESTRICTED, "orders:create", "applications:create"}
_OPS_LEAD = {"applications:review", "zones:update", "users:read"}
_SUPPORT = {"orders:inspect", "users:read", "support:access"}
PERMISSIONS = {
    "buyer": _BUYER,
    "seller": {"orders:deliver"},
    "ops_lead": _OPS_LEAD,
    "support_agent": _SUPPORT,
    "superadmin": {*_OPS_LEAD, *_SUPPORT, "zones:create", "users:status", "roles:manage"},
}


@dataclass(frozen=True)
class Country:
    currency: str
    language: str
    features: tuple[str, ...]
    #: A pattern by field.
    kyc: dict[str, str]


COUNTRIES = {
    "MX": Country(
        "MXN",
        "es-MX",
        ("orders", "selling"),
        {"legal_name": r"\S.{1,199}", "rfc": r"[A-ZÑ&]{3,4}[0-9]{6}[A-Z0-9]{3}"},
    ),
    "CO": Country(
        "COP",
        "es-CO",
        ("orders", "selling"),
        {"legal_name": r"\S.{1,199}", "nit": r"[0-9]{6,10}-[0-9]"},
    ),
    "PE": Country("PEN", "es-PE", (), {}),  # not launched yet
}
