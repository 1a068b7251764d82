"""Generated schemas, with rows for three people."""

import itertools
from dataclasses import dataclass, field

import sqlalchemy as sa
from hypothesis import strategies as st
from sqlalchemy import orm

PEOPLE = (1, 2, 3)
LOADERS = (
    *("select", "joined", "subquery", "selectin", "immediate"),
    *("raise", "raise_on_sql", "dynamic", "write_only"),
)
KEYS = {
    "integer": {"id": sa.Integer},
    "text": {"id": sa.String(20)},
    "composite": {"id": sa.Integer, "part": sa.String(20)},
}
DECLARATIONS = {
    "rows": {},
    "anonymized rows": {"on_erase": "anonymize"},
    "archived rows": {"on_erase": "archive"},
    "fields": {"fields": ["content"]},
    "deleted by fields": {"fields": ["content"], "on_erase": "delete"},
    "undeclared": None,
}
CONTENTS = ("optional", "required", "unique", "checked", "unique expression")


@dataclass
class Pointer:
    """A foreign key."""

    name: str
    target: "Model"
    nullable: bool
    cascades: bool = False

    @property
    def columns(self):
        return [f"{self.name}_{part}" for part in self.target.key]


@dataclass
class Model:
    name: str
    key: dict
    declaration: str
    #: The first leads to the row's owner.
    pointers: list = field(default_factory=list)
    #: Each row's owner and key.
    rows: list = field(default_factory=list)
    cls: type = None
    subclass: type = None
    #: It has a constraint that no placeholder satisfies.
    is_hostile: bool = False

    @property
    def table(self):
        return self.cls.__table__

    @property
    def is_declared(self):
        return self.declaration != "undeclared"


class Schema:
    def __init__(self, site, draw):
        self.site, self.draw, self.links = site, draw, []
        self._numbers = itertools.count(10)
        self.dialect = sa.make_url(site.url).get_backend_name()
        self.users = Model("users", KEYS["integer"], self.pick("rows", "anonymized rows"))
        self.users.cls, self.users.rows = site.User, [(one, (one,)) for one in PEOPLE]
        self.models = [
            Model(f"m{n}", KEYS[self.pick(*KEYS)], self.pick(*DECLARATIONS))
            for n in range(draw(st.integers(1, 5)))
        ]
        site.User.content = sa.Column(sa.String(60))
        if self.chance(3):
            self.users.pointers.append(pointer := self._pointer("p1", 0, self.models))
            for name, column in self._columns(pointer).items():
                setattr(site.User, name, column)
            site.User.__table__.append_constraint(self._constraint(self.users, pointer))
        options = DECLARATIONS[self.users.declaration] | self.pick({}, {"fields": ["content"]})
        site.consent.personal_data(subject="id", **options)(site.User)
        for place, model in enumerate(self.models):
            self._define(place, model)
        for model in self.everything:
            for pointer in model.pointers:
                self._relate(model, pointer)
        for model in self.models:
            self._declare(model)
        for number in range(draw(st.integers(0, 2))):
            self._link(f"link{number}")

    @property
    def everything(self):
        return [self.users, *self.models]

    def pick(self, *choices):
        return choices[self.draw(st.integers(0, len(choices) - 1))]

    def chance(self, one_in):
        return self.draw(st.integers(1, one_in)) == one_in

    def _pointer(self, name, place, targets):
        """Only a key to an earlier table or to its own can be required, or no row could be made."""
        target = self.pick(self.users, *targets)
        can_be_required = place and self.everything.index(target) <= place
        return Pointer(name, target, not (can_be_required and self.chance(2)))

    def _columns(self, pointer):
        kinds = zip(pointer.columns, pointer.target.key.values(), strict=True)
        return {name: sa.Column(kind, nullable=pointer.nullable) for name, kind in kinds}

    def _constraint(self, model, pointer):
        rule = self.pick(None, "CASCADE", *["SET NULL"] * pointer.nullable)
        pointer.cascades |= rule == "CASCADE"
        targets = [f"{pointer.target.name}.{part}" for part in pointer.target.key]
        name = f"{model.name}_{pointer.name}"
        return sa.ForeignKeyConstraint(
            pointer.columns, targets, name, ondelete=rule, use_alter=pointer.nullable
        )

    def _define(self, place, model):
        parents = [one for one in self.models[:place] if one.is_declared and len(one.key) == 1]
        owner = self.pick(self.users, self.users, *parents)
        model.pointers = [Pointer("owner", owner, self.chance(2))] + [
            self._pointer(f"p{n}", place + 1, self.models)
            for n in range(self.draw(st.integers(0, 2)))
        ]
        content, model.is_hostile = self.pick(*CONTENTS), self.chance(12)
        body = {
            name: sa.Column(kind, primary_key=True, autoincrement=False)
            for name, kind in model.key.items()
        }
        body |= {
            "content": sa.Column(
                sa.String(60), nullable=content == "optional", unique=content == "unique"
            ),
            "amount": sa.Column(sa.Integer, nullable=False),
            "kind": sa.Column(sa.String(10), nullable=False),
        }
        constraints = [self._constraint(model, one) for one in model.pointers]
        if content == "checked":
            constraints.append(sa.CheckConstraint("length(content) > 2"))
        if content == "unique expression" and self.dialect in ("sqlite", "postgresql"):
            constraints.append(sa.Index(f"{model.name}_i", sa.text("lower(content)"), unique=True))
        if model.is_hostile:
            constraints.append(sa.CheckConstraint("amount > 0"))
        for pointer in model.pointers:
            body |= self._columns(pointer)
        body |= {"__tablename__": model.name, "__table_args__": tuple(constraints)}
        body["__mapper_args__"] = {"polymorphic_on": "kind", "polymorphic_identity": "base"}
        model.cls = type(model.name.upper(), (self.site.db.Model,), body)
        if inheritance := self.pick(None, None, "single", "joined"):
            self._define_subclass(model, inheritance)

    def _define_subclass(self, model, inheritance):
        body = {"extra": sa.Column(sa.String(60)), "__tablename__": None}
        body["__mapper_args__"] = {"polymorphic_identity": "sub"}
        if inheritance == "joined":
            keys = model.key.items()
            body |= {name: sa.Column(kind, primary_key=True) for name, kind in keys}
            joined = sa.ForeignKeyConstraint(list(model.key), list(model.table.primary_key))
            body |= {"__tablename__": f"{model.name}sub", "__table_args__": (joined,)}
        model.subclass = type(f"{model.name.upper()}Sub", (model.cls,), body)

    def _relate(self, model, pointer):
        columns = [model.table.c[name] for name in pointer.columns]
        keys = list(pointer.target.table.primary_key)
        options = {"foreign_keys": columns, "overlaps": "__*"}
        if pointer.name == "owner" or self.chance(2):
            upward = orm.relationship(
                pointer.target.cls,
                remote_side=keys,
                lazy=self.pick("select", "joined", "selectin", "raise"),
                post_update=pointer.nullable and self.chance(2),
                **options,
            )
            setattr(model.cls, pointer.name, upward)
        if self.chance(3):
            return
        options |= {"lazy": self.pick(*LOADERS), "remote_side": columns}
        if self.chance(4):
            options["viewonly"] = True
        else:
            options["cascade"] = self.pick("save-update", "all", "all, delete-orphan")
            options["passive_deletes"] = self.chance(3)
            pointer.cascades |= options["cascade"] != "save-update"
        downward = orm.relationship(model.cls, **options)
        setattr(pointer.target.cls, f"{model.name}_{pointer.name}", downward)
        other = model.pointers[-1]
        if len({model.name, pointer.target.name, other.target.name}) == 3 and self.chance(2):
            shortcut = self._through(model.table, pointer, other, viewonly=True)
            setattr(pointer.target.cls, f"by_{model.name}_{pointer.name}", shortcut)

    def _through(self, table, one, other, **options):
        def joined(pointer):
            pairs = zip(pointer.target.table.primary_key, pointer.columns, strict=True)
            return sa.and_(*(key == table.c[name] for key, name in pairs))

        return orm.relationship(
            other.target.cls,
            secondary=table,
            primaryjoin=joined(one),
            secondaryjoin=joined(other),
            lazy=self.pick("select", "selectin", "dynamic", "write_only"),
            overlaps="__*",
            **options,
        )

    def _declare(self, model):
        if not model.is_declared:
            return
        steps, here = [], model
        while (here := here.pointers[0].target) is not self.users:
            steps.append("owner")
        subject = ".".join([*steps, self.pick("owner_id", "owner")])
        declare = self.site.consent.personal_data
        declare(subject=subject, **DECLARATIONS[model.declaration])(model.cls)
        if model.subclass and "fields" in DECLARATIONS[model.declaration]:
            declare(subject=subject, fields=["extra"])(model.subclass)

    def _link(self, name):
        ends = [Pointer(end, self.pick(*self.everything), False) for end in ("a", "b")]
        link, columns = Model(name, {}, "undeclared", ends), {}
        for end in ends:
            columns |= self._columns(end)
        for column_name, column in columns.items():
            column.name = column_name
        parts = [*columns.values(), *(self._constraint(link, end) for end in ends)]
        parts += [sa.PrimaryKeyConstraint(*columns)] * self.chance(2)
        table = self.site.db.Table(name, *parts)
        if style := self.pick(None, "writable", "viewonly"):
            related = self._through(table, *ends, viewonly=style == "viewonly")
            setattr(ends[0].target.cls, name, related)
        self.links.append((table, ends))

    def fill(self, connection):
        """Each declared text starts with its owner's mark."""
        for person in PEOPLE:
            connection.execute(self.users.table.insert().values(id=person, content=mark(person)))
        for model in self.models:
            for person in PEOPLE * self.pick(1, 1, 2):
                self._insert(connection, model, person)
        for model in self.everything:
            for pointer in (one for one in model.pointers if one.nullable and one.name != "owner"):
                for _, key in (row for row in model.rows if not self.chance(3)):
                    this = zip(model.table.primary_key, key, strict=True)
                    update = model.table.update().where(*(one == value for one, value in this))
                    connection.execute(update.values(self._pointing(pointer)))
        for table, ends in self.links:
            rows = (self._pointing(ends[0]) | self._pointing(ends[1]) for _ in range(5))
            connection.execute(table.insert(), list({str(row): row for row in rows}.values()))

    def _insert(self, connection, model, person):
        number = next(self._numbers)
        key = {
            name: number if kind is sa.Integer else f"k{number}" for name, kind in model.key.items()
        }
        model.rows.append((person, tuple(key.values())))
        text = f"{mark(person) if model.is_declared else 'plain'}-{number}"
        is_sub = model.subclass is not None and self.chance(2)
        row = key | {"content": text, "amount": number, "kind": "sub" if is_sub else "base"}
        row |= self._pointing(model.pointers[0], person)
        for pointer in (one for one in model.pointers[1:] if not one.nullable):
            row |= self._pointing(pointer)
        is_joined = is_sub and model.subclass.__table__ is not model.table
        row |= {"extra": f"{text}-extra"} if is_sub and not is_joined else {}
        connection.execute(model.table.insert().values(row))
        if is_joined:
            extra = key | {"extra": f"{text}-extra"}
            connection.execute(model.subclass.__table__.insert().values(extra))

    def _pointing(self, pointer, person=None):
        keys = [key for owner, key in pointer.target.rows if person in (None, owner)]
        return dict(zip(pointer.columns, self.pick(*keys), strict=True))

    def described(self, connection):
        """For the report of a failure."""
        lines = [f"{one.name}: {one.declaration}" for one in self.everything]
        for table in self.site.db.metadata.tables.values():
            lines += [
                f"{table.name} {key.column_keys} -> {key.referred_table.name} {key.ondelete}"
                f" nullable={key.elements[0].parent.nullable}"
                for key in table.foreign_key_constraints
            ]
        for mapper in self.site.db.Model.registry.mappers:
            lines += [
                f"{one} {one.lazy} deletes={one.cascade.delete} viewonly={one.viewonly}"
                for one in mapper.relationships
                if one.parent is mapper
            ]
        return "\n".join([*lines, *map(str, self.snapshot(connection).items())])

    def snapshot(self, connection):
        """Each row, by its class's name and its key. A link's key is the whole row."""
        found = {}
        for model in self.everything:
            for row in connection.execute(model.table.select()).mappings():
                cls = model.subclass if row.get("kind") == "sub" else model.cls
                key, values = tuple(row[name] for name in model.key), dict(row)
                if cls.__table__ is not model.table:
                    this = (cls.__table__.c[name] == row[name] for name in model.key)
                    values["extra"] = connection.scalar(
                        sa.select(cls.__table__.c.extra).where(*this)
                    )
                found[cls.__name__, key] = values
        for table, _ in self.links:
            found |= {(table.name, tuple(row)): {} for row in connection.execute(table.select())}
        return found


def mark(person):
    return f"planted{person}"
