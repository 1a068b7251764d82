"""What each role may do, and what each country allows."""

from dataclasses import dataclass

_BUYER = {"profile:write", "context:resolve", "orders:create", "applications:create"}
_OPS_LEAD = {"applications:review", "zones:update", "users:read"}
_SUPPORT = {"orders:inspect", "users:read", "support:access"}
PERMISSIONS = {
    "buyer": _BUYER,
    "seller": {"orders:deliver"},
    "ops_lead": _OPS_LEAD,
    "support_agent": _SUPPORT,
    "superadmin": {*_OPS_LEAD, *_SUPPORT, "zones:create", "users:status", "roles:manage"},
}
#: Staff hold these roles in one country.
COUNTRY_ROLES = ("ops_lead", "support_agent")
#: All that a restricted account keeps. A suspended one keeps only its privacy rights.
WHILE_RESTRICTED = {"profile:write", "context:resolve"}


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
        {"legal_name": r".{2,200}", "rfc": r"[A-ZÑ&]{3,4}[0-9]{6}[A-Z0-9]{3}"},
    ),
    "CO": Country(
        "COP",
        "es-CO",
        ("orders", "selling"),
        {"legal_name": r".{2,200}", "nit": r"[0-9]{6,10}-[0-9]"},
    ),
    "PE": Country("PEN", "es-PE", (), {}),  # not launched yet
}
