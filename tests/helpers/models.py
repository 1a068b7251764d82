"""Adding models to a site in a few lines."""

import sqlalchemy as sa


def model(site, name, declare=None, /, **body):
    """A model with an id. `declare` holds the options of `personal_data`."""
    has_key = any(getattr(one, "primary_key", False) for one in body.values())
    key = {} if has_key else {"id": sa.Column(sa.Integer, primary_key=True)}
    found = type(name, (site.db.Model,), key | body)
    return found if declare is None else site.consent.personal_data(**declare)(found)


def to(table, ondelete=None, **options):
    return sa.Column(sa.ForeignKey(f"{table}.id", ondelete=ondelete), **options)


def text(**options):
    return sa.Column(sa.String(100), **options)


def start(site, *rows, account=None):
    """Declare the account, make the tables, and add the users 1 to 3 and then these rows."""
    if account is not False:
        site.consent.personal_data(subject="id", **account or {"fields": ["email"]})(site.User)
    site.create_all()
    people = (site.User(email=f"{name}@example.org") for name in ("ana", "bob", "cyd"))
    with site.transaction():
        for row in (*people, *rows):
            site.db.session.add(row)
            site.db.session.flush()


def erase(site, who=1):
    with site.transaction() as consent:
        return consent.erase(who)
