"""Finding the version classes of SQLAlchemy-Continuum, without importing that package."""

from typing import Any

from sqlalchemy.orm import Mapper, Session, class_mapper


def version_mapper(mapper: Mapper[Any]) -> Mapper[Any] | None:
    """Return the mapper of this model's version class, or None if it has none."""
    return _related(mapper, "version_class_map")


def versioned_mapper(mapper: Mapper[Any]) -> Mapper[Any] | None:
    """Return the mapper of this version class's model, or None if it is not a version class."""
    return _related(mapper, "parent_class_map")


def prepare_for_statements(session: Session, mapper: Mapper[Any]) -> None:
    """Start Continuum's unit of work for the session.

    Continuum watches for deletions from link tables, and fails on one that comes before any flush.
    """
    managers = {_manager(one) for one in mapper.registry.mappers} - {None}
    for manager in managers:
        manager.unit_of_work(session)


def _manager(mapper: Mapper[Any]) -> Any:
    return getattr(mapper.class_, "__versioning_manager__", None)


def _related(mapper: Mapper[Any], classes: str) -> Mapper[Any] | None:
    found = getattr(_manager(mapper), classes, {}).get(mapper.class_)
    return found and class_mapper(found)
