"""Finding the rows that a removal concerns, and the foreign keys between them."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import sqlalchemy as sa
from sqlalchemy.orm import Session

from ...core.db.batches import batched
from ...core.db.store import Store
from ...core.identity.subjects import Subject
from .. import legal_holds
from ..dataset import Dataset
from ..model_columns import Column, Condition, Key, key_in
from ..subject_paths import Path
from .plan import Row
from .relations import Entity, Schema, select_related

#: Rows that must be left unchanged, each as its entity's table and its primary key.
Spared = Collection[tuple[sa.FromClause, Key]]


@dataclass(eq=False, slots=True)
class Node:
    """A row in the graph, with its owners and what the removal asks for it."""

    row: Row
    #: The row's owner under each of its declarations.
    owners: dict[Dataset, Subject | None] = field(default_factory=dict)
    #: For an undeclared row: the user whom each column names, directly or through a declared row.
    names: dict[Path, Subject] = field(default_factory=dict)

    #: The person whose data is being removed.
    owner: Subject | None = None
    #: The action that each of its declarations asks for.
    actions: dict[Dataset, str] = field(default_factory=dict)
    #: Whether the row is to be deleted. It still stays if another row needs it.
    is_candidate: bool = False
    #: Whether it is deleted only because a deleted row owns it. It then stays if another row points
    #: at it.
    is_owned: bool = False
    #: The rows that are removed because this one is.
    dependents: list["Node"] = field(default_factory=list)
    incoming: list["Edge"] = field(default_factory=list)
    outgoing: list["Edge"] = field(default_factory=list)

    @property
    def people(self) -> set[Subject]:
        """The users who own the row, or whom it names directly."""
        named = (user for path, user in self.names.items() if path.is_direct)
        return {*filter(None, self.owners.values()), *named}

    @property
    def shared_with(self) -> list[Dataset]:
        """The declarations under which the row also belongs to someone else."""
        return [one for one, user in self.owners.items() if user not in (None, self.owner)]


@dataclass(eq=False, slots=True)
class Edge:
    """A foreign key from a child row to its parent row."""

    child: Node
    parent: Node
    columns: frozenset[Column]
    cascades: bool


class Graph:
    """The rows that a removal affects, as nodes, and the foreign keys between them, as edges."""

    def __init__(self, store: Store, session: Session, spared: Spared, *, lock: bool) -> None:
        self.schema = Schema(store.runtime)
        self._store, self._session, self._spared, self._lock = store, session, spared, lock
        self._nodes: dict[Entity, dict[Key, Node]] = defaultdict(dict)
        self._held: dict[Subject, bool] = {}
        #: The rows whose neighbours have yet to be found.
        self._waiting: dict[Entity, dict[Node, None]] = defaultdict(dict)

    def find(self, dataset: Dataset, where: Condition) -> list[Node]:
        """Load the dataset's rows that match the condition, and return their nodes."""
        nodes = self._load(self.schema.entity_of(dataset.mapper), where)
        return [node for node in nodes if dataset in node.owners]

    def is_spared(self, node: Node) -> bool:
        return (node.row.entity.table, node.row.key) in self._spared

    def is_held(self, users: Iterable[Subject]) -> bool:
        """Return whether any of these users is under a legal hold."""
        return any(self._held[user] for user in users)

    def apply(self, node: Node, dataset: Dataset, action: str) -> None:
        """Note that a declaration asks for an action on this row."""
        if dataset in node.actions:
            return
        node.owner = node.owner or node.owners[dataset]
        node.actions[dataset] = action
        must_stay = any(
            one.declared.on_erase == "anonymize" and user is not None
            for one, user in node.owners.items()
            if one is not dataset
        )
        node.is_candidate |= dataset.deletes_on(action) and not must_stay
        self._waiting[node.row.entity][node] = None

    def expand(self) -> None:
        """Follow cascades, links and `subject` paths until no more rows are found."""
        while self._waiting:
            entity, waiting = self._waiting.popitem()
            for nodes in batched(waiting):
                self._follow_paths(entity, nodes)
                leaving = [one for one in nodes if one.is_candidate and not one.shared_with]
                accounts = [one for one in nodes if one.row.is_account and not one.is_candidate]
                self._follow_references(entity, leaving + accounts)
                self._follow_ownership(entity, leaving)

    def _follow_paths(self, entity: Entity, nodes: list[Node]) -> None:
        """Add the declared rows whose `subject` path goes through these rows.

        Otherwise they would be left with no path to their subject.
        """
        accounts = {one.owner: one for one in nodes if one.row.is_account and one.owner}
        for part in self.schema.datasets:
            if accounts and not part.is_account:
                for child in self.find(part, part.path.leads_to(accounts)):
                    if (owner := child.owners[part]) and (parent := accounts.get(owner)):
                        self._add_declared(parent, child, [part])
            elif (depth := part.path.depth_of(entity.tables)) is not None:
                found_by = part.path.hops[depth].found_by
                parents = {one.row.values[found_by]: one for one in nodes}
                children = self.find(part, part.path.passes(depth, list(parents)))
                links = [one.row.values[part.path.start] for one in children]
                reached = part.path.follow(self._session, links, depth)
                by_text = {str(value): node for value, node in parents.items()}
                for child, link in zip(children, links, strict=True):
                    parent = by_text.get(str(reached.get(link)))
                    if parent and child.owners[part] in (None, parent.owner):
                        self._add_declared(parent, child, [part])

    def _follow_references(self, entity: Entity, nodes: list[Node]) -> None:
        """Add an edge for each row that points at these rows, and follow those that cascade."""
        edges: dict[tuple[Node, Node, frozenset[Column]], bool] = defaultdict(bool)
        for reference in entity.references if nodes else ():
            parents = defaultdict(list)
            for node in nodes:
                is_wanted = node.is_candidate or reference.child.is_link
                if is_wanted and None not in (key := key_in(node.row.values, reference.targets)):
                    parents[key].append(node)
            if parents:
                query, columns = reference.select_pairs(list(parents)), frozenset(reference.columns)
                for key, child in self._pairs(reference.child, query):
                    for parent in parents.get(key, ()):
                        edges[child, parent, columns] |= reference.cascades
        for (child, parent, columns), cascades in edges.items():
            edge = Edge(child, parent, columns, cascades)
            child.outgoing.append(edge)
            parent.incoming.append(edge)
            if not child.owners:
                if self._goes_along(edge):
                    self._add_undeclared(parent, child)
            elif cascades and not child.row.is_account:
                own = [one for one, user in child.owners.items() if user == parent.owner]
                is_nobodys = not any(child.owners.values())
                self._add_declared(parent, child, list(child.owners) if is_nobodys else own)

    def _follow_ownership(self, entity: Entity, nodes: list[Node]) -> None:
        """Add the undeclared rows that these rows point at, and that the ORM deletes with them."""
        parents = {node.row.key: node for node in nodes}
        for relationship in entity.owning if parents else ():
            query = select_related(relationship, entity.key, list(parents))
            for key, owned in self._pairs(self.schema.entity_of(relationship.mapper), query):
                if (
                    not owned.owners
                    and owned.people <= {parents[key].owner}
                    and not owned.row.entity.holds_users
                ):
                    owned.is_owned |= not owned.is_candidate
                    self._add_undeclared(parents[key], owned)

    def _goes_along(self, edge: Edge) -> bool:
        """Return whether an undeclared row is deleted with the row that it points at."""
        child, parent = edge.child, edge.parent
        if self.is_held(child.people - {parent.owner}) or child.row.entity.holds_users:
            return False
        if child.row.entity.is_link:
            joining = self.schema.secondaries.get(child.row.entity.table, ())
            return not (parent.is_owned and any(one.cascade.delete for one in joining))
        if not edge.cascades or parent.row.is_account:
            return edge.cascades
        # Keep other people's rows, such as a reply to a post, even if the app's cascade deletes
        # them.
        others = {user for path, user in child.names.items() if path.start not in edge.columns}
        return child.people <= {parent.owner} and (bool(child.people) or others <= {parent.owner})

    def _add_declared(self, parent: Node, child: Node, datasets: Sequence[Dataset]) -> None:
        if datasets and child is not parent and not self.is_spared(child):
            parent.dependents.append(child)
            child.owner = child.owner or parent.owner
            for dataset in datasets:
                self.apply(child, dataset, dataset.on_erase)

    def _add_undeclared(self, parent: Node, child: Node) -> None:
        if self.is_spared(child):
            return
        parent.dependents.append(child)
        if not child.is_candidate:
            child.is_candidate, child.owner = True, parent.owner
            self._waiting[child.row.entity][child] = None

    def _pairs(self, entity: Entity, query: sa.Select[Any]) -> Iterator[tuple[Key, Node]]:
        """Run a query whose last columns are a primary key of `entity`, and load those rows.

        Each result is the values of the other columns, with the row's node.
        """
        size, known = len(entity.key), self._nodes[entity]
        found = entity.connection(self._session).execute(query)
        pairs = dict.fromkeys((tuple(row[:-size]), tuple(row[-size:])) for row in found)
        for keys in batched({key: None for _, key in pairs if key not in known}):
            self._load(entity, entity.having(keys))
        return ((first, known[key]) for first, key in pairs if key in known)

    def _load(self, entity: Entity, where: Condition) -> list[Node]:
        query = entity.select().where(where).order_by(*entity.key)
        query = query.with_for_update(of=entity.table) if self._lock else query
        known, found, new = self._nodes[entity], dict[Key, Node](), dict[Key, Node]()
        for values in entity.connection(self._session).execute(query).mappings():
            if (key := key_in(values, entity.key)) in new:
                new[key].row.copies += 1
            elif key not in known:
                known[key] = new[key] = Node(Row(entity, entity.mapper_of(values), key, values))
            found[key] = known[key]
        self._identify(entity, list(new.values()))
        return list(found.values())

    def _identify(self, entity: Entity, nodes: list[Node]) -> None:
        """Find the owners of the rows, and which of them are under a legal hold."""
        for dataset in entity.datasets:
            own = [node for node in nodes if dataset in node.row.datasets]
            owners = dataset.owners(self._session, [node.row.values for node in own])
            for node, owner in zip(own, owners, strict=True):
                node.owners[dataset] = owner
        undeclared = [node for node in nodes if not node.owners]
        for path in (*entity.user_paths, *entity.owner_paths) if undeclared else ():
            users = path.owners(self._session, {node.row.values[path.start] for node in undeclared})
            for node in undeclared:
                if user := users.get(node.row.values[path.start]):
                    node.names[path] = user
        unknown = {user for node in nodes for user in node.people} - self._held.keys()
        held = legal_holds.subjects_on_hold(self._store, unknown)
        self._held |= {user: user in held for user in unknown}
