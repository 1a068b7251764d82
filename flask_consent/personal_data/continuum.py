"""Finding the version classes of SQLAlchemy-Continuum, without importing that package."""

from typing import Any

from sqlalchemy.orm import Mapper, Session, class_mapper


def version_mapper(mapper: Mapper[Any]) -> Mapper[Any] | None:
    """The mapper of the class that holds this one's history."""
    return _related(mapper, "version_class_map")


def versioned_mapper(mapper: Mapper[Any]) -> Mapper[Any] | None:
    """The mapper of the class whose history this one holds."""
    return _related(mapper, "parent_class_map")


def prepare_for_statements(session: Session, mapper: Mapper[Any]) -> None:
    """Continuum watches for deletions from link tables, and fails on one before any flush."""
    managers = {_manager(one) for one in mapper.registry.mappers} - {None}
    for manager in managers:
        manager.unit_of_work(session)


def _manager(mapper: Mapper[Any]) -> Any:
    return getattr(mapper.class_, "__versioning_manager__", None)


def _related(mapper: Mapper[Any], classes: str) -> Mapper[Any] | None:
    found = getattr(_manager(mapper), classes, {}).get(mapper.class_)
    return found and class_mapper(found)
