"""Deciding what happens to each row. This only reads, so a dry run and a page can use it too.

A declaration says what happens to its rows. A row that it would delete is emptied instead if a
remaining row needs it. An undeclared row is deleted only if it is in a link table, or by the app's
own cascade.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter

import sqlalchemy as sa
from sqlalchemy.orm import Session

from ...core.db.batches import batched
from ...core.db.store import Store
from ...core.identity.subjects import Subject
from ..dataset import Dataset
from ..model_columns import Column, Condition, Key, among
from .constraints import Constraints
from .graph import Edge, Graph, Node
from .placeholders import holds_data, is_writable
from .plan import Fields, Plan, Step
from .version_rows import History

#: The attributes that must be left unchanged, by their row's base table and primary key.
SparedFields = Mapping[tuple[sa.FromClause, Key], Collection[str]]


class Planner:
    """Collects what is to be removed, and then makes the plan for all of it."""

    def __init__(
        self, store: Store, session: Session, spared: SparedFields | None = None, *, lock: bool
    ) -> None:
        self._session, self._spared = session, spared or {}
        self._graph = Graph(store, session, self._spared, lock=lock)
        self._history = History(session, self._graph.schema, self._spared)
        self._seeds: dict[Node, None] = {}
        self._cleared: dict[Node, list[tuple[Fields, bool]]] = defaultdict(list)
        self._constraints: dict[sa.Table, Constraints] = {}

    def erase_user(self, user: Subject, tenant: str | None) -> None:
        """Plan to erase all of a user's rows in one tenant, or in all if `tenant` is None."""
        for dataset in self._graph.schema.datasets:
            self.erase_dataset(dataset, user, tenant)

    def erase_purpose(self, user: Subject, key: str, tenant: str) -> None:
        """Plan to erase the user's rows and fields that need consent to `key`."""
        for dataset in self._graph.schema.datasets:
            if key in dataset.declared.purposes:
                self.erase_dataset(dataset, user, tenant)
            elif names := [name for name, needed in dataset.needs.items() if needed == key]:
                archive = dataset.on_erase == "archive"
                self._clear(dataset, dataset.of(user, tenant), names, archive=archive)
                self._history.clear(dataset, user, tenant, names)

    def erase_dataset(self, dataset: Dataset, user: Subject, tenant: str | None) -> None:
        self._remove(dataset, dataset.of(user, tenant), dataset.on_erase)
        self._history.erase(dataset, user, tenant)

    def expire(self, dataset: Dataset, keys: Sequence[Key], action: str) -> None:
        """Plan to remove rows whose retention period is over.

        If only fields are declared, those fields are cleared and the rows stay.
        """
        if dataset.declared.whole_rows:
            self._remove(dataset, among(dataset.key, keys), action)
        else:
            archive = action == "archive"
            self._clear(dataset, among(dataset.key, keys), dataset.personal, archive=archive)

    def plan(self) -> Plan:
        """Find the related rows, and return the plan for everything that was selected."""
        self._graph.expand()
        active, kept = self._decide()
        deleted = {node: None for node in active if node.is_candidate and node not in kept}
        steps = {node: self._deletion(node) for node in deleted}
        self._order(steps)
        unlinked: dict[Node, set[Column]] = defaultdict(set)
        for edge in (edge for node in deleted for edge in node.incoming):
            if edge.child not in deleted and not self._is_emptied(edge, active):
                unlinked[edge.child].update(filter(self._allows_null, edge.columns))
        for node in dict.fromkeys([*active, *self._cleared, *unlinked]):
            if node not in deleted:
                step = self._update(node, node in active, kept.get(node, ()), unlinked[node])
                steps |= {node: step} if step.emptied or step.unlinked else {}
        return self._history.added_to(Plan(list(steps.values())))

    def _remove(self, dataset: Dataset, where: Condition, action: str) -> None:
        for node in self._graph.find(dataset, where):
            if not self._graph.is_spared(node):
                self._seeds[node] = None
                self._graph.apply(node, dataset, action)

    def _clear(
        self, dataset: Dataset, where: Condition, names: Collection[str], *, archive: bool
    ) -> None:
        table, due = dataset.mapper.tables[0], {}
        query = dataset.select(*dataset.key, *(dataset.columns[name] for name in names))
        for rows in dataset.batches(self._session, query.where(where)):
            for row in rows:
                left = frozenset(names).difference(
                    self._spared.get((table, dataset.key_of(row)), ())
                )
                if holds_data(dataset, row, left):
                    due[dataset.key_of(row)] = Fields(dataset, left)
        for keys in batched(due):
            for node in self._graph.find(dataset, among(dataset.key, keys)):
                node.owner = node.owner or node.owners[dataset]
                self._cleared[node].append((due[node.row.key], archive))

    def _decide(self) -> tuple[dict[Node, None], dict[Node, set[str]]]:
        """Return the affected rows, and the candidates that stay with the models that need them.

        Keeping a row can keep others too: those that it needs, and those that cascade from it.
        """
        kept: dict[Node, set[str]] = {}
        while True:
            active, before = self._reached(kept), len(kept)
            leaving = {node: None for node in active if node.is_candidate and node not in kept}
            needed = [(node, node.row.name) for node in leaving if node.shared_with]
            for edge in (edge for node in leaving for edge in node.incoming):
                if edge.child not in leaving and self._needs_parent(edge, active):
                    needed.append((edge.parent, edge.child.row.name))
            needed = needed or [(node, node.row.name) for node in self._required_cycles(leaving)]
            while needed:
                node, needed_by = needed.pop()
                if node not in kept:
                    onward = (edge for edge in node.outgoing if edge.parent in leaving)
                    parents = (edge.parent for edge in onward if self._needs_parent(edge, active))
                    needed += [(parent, node.row.name) for parent in parents]
                kept.setdefault(node, set()).add(needed_by)
            if len(kept) == before:
                return active, kept

    def _reached(self, kept: Collection[Node]) -> dict[Node, None]:
        """Return the selected rows and all rows that are removed with them.

        An undeclared row that stays is left unchanged, so its dependents are not followed.
        """
        found, waiting = dict(self._seeds), list(self._seeds)
        while waiting:
            node = waiting.pop()
            for dependent in node.dependents if node.actions or node not in kept else ():
                if dependent not in found:
                    found[dependent] = None
                    waiting.append(dependent)
        return found

    def _needs_parent(self, edge: Edge, active: Collection[Node]) -> bool:
        """Return whether the child, which stays, prevents the deletion of its parent."""
        child, parent = edge.child, edge.parent
        if self._is_emptied(edge, active):
            return False
        if not any(map(self._allows_null, edge.columns)):
            return True
        if parent.is_owned:
            return not (child.actions and parent in child.dependents)
        others = [one for one, user in child.owners.items() if user not in (None, parent.owner)]
        return (
            self._graph.is_held(child.people - {parent.owner})
            # With a cascade, the app expects no child without its parent. An account is deleted
            # anyway.
            or (edge.cascades and not parent.row.is_account)
            or any(one.path.start in edge.columns for one in others)
        )

    def _is_emptied(self, edge: Edge, active: Collection[Node]) -> bool:
        """Return whether emptying the child removes this foreign key."""
        return any(
            column in edge.columns and (name in one.dataset.replace or self._allows_null(column))
            for one in self._emptied(edge.child, edge.child in active)
            for name, column in one.dataset.columns.items()
            if name in one.names
        )

    def _required_cycles(self, leaving: Collection[Node]) -> Iterator[Node]:
        """Yield the rows in cycles of NOT NULL foreign keys, where none can be deleted first."""
        edges = [
            edge
            for node in leaving
            for edge in node.outgoing
            if edge.parent in leaving and not self._is_deletable_loop(edge)
        ]
        required = [
            one for one in _on_cycles(edges) if not any(map(self._allows_null, one.columns))
        ]
        while cycle := _find_cycle(required):
            yield from cycle
            required = [edge for edge in required if edge.child not in cycle]

    def _is_deletable_loop(self, edge: Edge) -> bool:
        """Return whether a row points at itself and can still be deleted. Only MariaDB refuses."""
        dialect = edge.child.row.entity.connection(self._session).dialect.name
        return edge.child is edge.parent and dialect in ("sqlite", "postgresql")

    def _order(self, deleted: Mapping[Node, Step]) -> None:
        """Tell each step its parents, and break cycles by setting foreign keys to NULL."""
        edges = [edge for node in deleted for edge in node.outgoing if edge.parent in deleted]
        edges = [edge for edge in edges if not self._is_deletable_loop(edge)]
        on_cycles = set(_on_cycles(edges))
        for edge in edges:
            step = deleted[edge.child]
            if edge in on_cycles and (columns := set(filter(self._allows_null, edge.columns))):
                step.unlinked |= columns
            else:
                step.parents.append(deleted[edge.parent])

    def _deletion(self, node: Node) -> Step:
        return Step(
            node.row, "deleted", node.owner, tuple(node.actions), self._archived(node, True)
        )

    def _update(
        self, node: Node, is_active: bool, needed_by: Iterable[str], unlinked: set[Column]
    ) -> Step:
        emptied, is_erased = self._emptied(node, is_active), is_active and bool(node.actions)
        return Step(
            node.row,
            "anonymized" if is_erased else "cleared" if emptied else "unlinked",
            node.owner,
            tuple(dict.fromkeys(one.dataset for one in emptied)),
            self._archived(node, is_active),
            emptied,
            frozenset(unlinked),
            frozenset(needed_by if is_erased else ()),
        )

    def _archived(self, node: Node, is_active: bool) -> tuple[Fields, ...]:
        archiving = [
            one for one, action in node.actions.items() if is_active and action == "archive"
        ]
        cleared = (one for one, archive in self._cleared.get(node, ()) if archive)
        return (
            *(Fields(one, frozenset(one.personal)) for one in archiving),
            *(one for one in cleared if one.dataset not in archiving),
        )

    def _emptied(self, node: Node, is_active: bool) -> tuple[Fields, ...]:
        """Return the fields that the row loses if it stays.

        A field is kept if it is also the data of another person who is under a legal hold.
        """
        found = [one for one, _ in self._cleared.get(node, ())]
        for dataset, action in node.actions.items() if is_active else ():
            is_whole = dataset.deletes_on(action) and node.is_candidate
            found.append(Fields(dataset, dataset.emptied(whole=is_whole)))
        held = (
            one
            for one in node.shared_with
            if self._graph.is_held({*filter(None, [node.owners[one]])})
        )
        protected = {name for one in held for name in one.personal} if found else set()
        return tuple(
            Fields(
                one.dataset,
                frozenset(n for n in one.names - protected if is_writable(one.dataset.columns[n])),
            )
            for one in found
        )

    def _allows_null(self, column: Column) -> bool:
        if (table := column.table) not in self._constraints:
            connection = self._graph.schema.entity(table).connection(self._session)
            self._constraints[table] = Constraints(connection, table)
        return self._constraints[table].allows_null(column)


def _on_cycles(edges: list[Edge]) -> list[Edge]:
    """Return the edges that are on a cycle, or on the way from one cycle to another."""
    for start, end in (("child", "parent"), ("parent", "child")):
        sorter: TopologicalSorter[Node] = TopologicalSorter()
        for edge in edges:
            sorter.add(getattr(edge, start), getattr(edge, end))
        try:
            sorter.prepare()
        except CycleError:
            free: set[Node] = set()
            while ready := sorter.get_ready():
                free.update(ready)
                sorter.done(*ready)
            edges = [edge for edge in edges if edge.child not in free and edge.parent not in free]
        else:
            return []
    return edges


def _find_cycle(edges: list[Edge]) -> set[Node]:
    sorter: TopologicalSorter[Node] = TopologicalSorter()
    for edge in edges:
        sorter.add(edge.child, edge.parent)
    try:
        sorter.prepare()
    except CycleError as error:
        return set(error.args[1])
    return set()
