"""The first zones and staff. The issuer logs each in as Google's subject of that name."""

from .extensions import consent, db
from .models import Identity, Role, User, Zone

#: Each with its country, hub and the south-west corner of its square.
ZONES = {
    "roma": ("MX", "cdmx", -99.18, 19.40),
    "centro": ("MX", "cdmx", -99.15, 19.42),
    "chapinero": ("CO", "bogota", -74.07, 4.63),
    "miraflores": ("PE", "lima", -77.04, -12.13),
}
STAFF = {
    "admin": ("superadmin", "MX"),
    "admin-2": ("superadmin", "MX"),
    "admin-3": ("superadmin", "MX"),
    "ops-mx": ("ops_lead", "MX"),
    "ops-co": ("ops_lead", "CO"),
    "support-mx": ("support_agent", "MX"),
}


def fill() -> None:
    if db.session.scalar(db.select(Zone.id).limit(1)):
        return
    for id, (country, hub, west, south) in ZONES.items():
        east, north = west + 0.03, south + 0.03
        outline = [[west, south], [east, south], [east, north], [west, north]]
        db.session.add(Zone(id=id, country=country, hub=hub, capacity=50, outline=outline))
    for name, (role, country) in STAFF.items():
        scope = "*" if role == "superadmin" else f"country:{country}"
        user = User(name=name, country=country, roles=[Role(name=role, scope=scope)])
        with consent.tenant(country):
            db.session.add(Identity(user=user, provider="google", provider_user_id=name))
            consent.grant(user, "social_login", method="other")
            db.session.commit()
