"""The `import` command."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, tzinfo
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo, available_timezones

import click

from ..catalog.current import current_catalog
from ..core.db.transactions import committing_transaction
from ..core.errors import did_you_mean
from ..core.identity.subjects import checked_region
from ..core.identity.tenants import using_tenant
from ..importing import bulk_insert, dates, row_parser
from .common import in_app, one_tenant, pluralize, progress_bar


@contextmanager
def _collecting_seldom() -> Iterator[None]:
    """Make the garbage collector run less often.

    An import keeps all rows in memory, and the collector would scan them for cycles again and
    again.
    """
    usual = gc.get_threshold()
    gc.set_threshold(200_000)
    try:
        yield
    finally:
        gc.set_threshold(*usual)


def _columns(context: object, option: object, pairs: tuple[str, ...]) -> dict[str, str]:
    columns = {}
    for name, _, header in (pair.partition("=") for pair in pairs):
        if name not in row_parser.COLUMNS or not header:
            raise click.BadParameter(
                f"write NAME=HEADER, where NAME is one of {', '.join(row_parser.COLUMNS)}."
            )
        columns[name] = header
    return columns


def _zone(context: object, option: object, name: str | None) -> tzinfo:
    try:
        return ZoneInfo(name) if name else UTC
    except (KeyError, ValueError, OSError):
        advice = did_you_mean(name, available_timezones()) or "Write it like Europe/Madrid."
        raise click.BadParameter(f"{name!r} is not a time zone. {advice}") from None


@click.command("import")
@click.argument("file", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.option(
    "--column",
    "columns",
    multiple=True,
    callback=_columns,
    metavar="NAME=HEADER",
    help="Your header for one of our columns. Can be repeated.",
)
@click.option("--key", help="The key of every row.")
@click.option(
    "--by", type=click.Choice(row_parser.IDENTIFIERS), help="The column that says who it is."
)
@click.option("--match-users", is_flag=True, help="Let an address stand for the user who has it.")
@click.option("--region", help="For national phone numbers, such as MA.")
@click.option("--timezone", "zone", callback=_zone, help="For times that name none. Default: UTC.")
@click.option("--date-order", type=click.Choice(dates.ORDERS, case_sensitive=False))
@click.option("--encoding", help="For a CSV file that is not Unicode, such as cp1256.")
@click.option("--sheet", help="For a workbook with several tables.")
@click.option("--tenant", help="Needed where the app has a tenant loader.")
@click.option("--dry-run", is_flag=True, help="Check every row, and write nothing.")
@in_app
def import_(file: Path, tenant: str | None, dry_run: bool, **given: Any) -> None:
    """Import decisions from a CSV or xlsx FILE: all of its rows, or none."""
    options = row_parser.Options(**given)
    if options.region:
        checked_region(options.region)
    with using_tenant(one_tenant(tenant)), _collecting_seldom():
        with committing_transaction() as store:
            catalog = current_catalog(store)
        if options.key:
            catalog[options.key]
        try:
            with progress_bar(None, "Reading") as progress:
                items = row_parser.read(file, catalog, options, progress)
            with committing_transaction() as store, progress_bar(len(items), "Writing") as progress:
                # A dry run discarded the transaction above, so the catalog may need publishing
                # again.
                current_catalog(store)
                counts = bulk_insert.write(store, items, file.name, progress)
        except row_parser.BadRows as error:
            for line in error.lines[1:] and error.lines:
                click.echo(line, err=True)
            raise
    added = pluralize(counts[bulk_insert.ADDED] + counts[bulk_insert.SUPERSEDED], "record")
    click.echo(
        f"{'Would import' if dry_run else 'Imported'} {added} from {pluralize(len(items), 'row')}."
    )
    if unmatched := sum(item.has_account for item in items):
        click.echo(
            f"Addresses that a user has too, taken as contacts: {unmatched:,}. See --match-users."
        )
    for outcome, note in {
        bulk_insert.SUPERSEDED: "Kept as history only, since a newer decision stands",
        bulk_insert.KNOWN: "Skipped, as imported before",
        bulk_insert.ERASED: "Skipped, since the person has been erased",
    }.items():
        if counts[outcome]:
            click.echo(f"{note}: {counts[outcome]:,}.")
