"""The commands that work on a store."""

from typing import Any

import click

from fadeq.cli.calling import call, overrides_of
from fadeq.cli.options import shared


@click.command()
@click.option("--store", metavar="DB", help="The SQLite file that holds the results.")
@click.option("--scheduler", metavar="ADDRESS|FILE", help="Run on this Dask cluster, not on local threads.")
@click.option("--dry-run", is_flag=True, help="Check the file and list its points.")
@shared("file slots precision tau deadline metric seed threads rare set json")
def campaign(file: str, **options: Any) -> None:
    """Run a sweep, computing only what the store lacks."""
    overrides = overrides_of(options)
    call("campaign", file, overrides=overrides, **options)


@click.command()
@click.argument("sources", nargs=-1, required=True)
@click.option("--store", required=True, metavar="DB", help="The store to add them to; it may be new.")
@shared("json")
def merge(sources: tuple[str, ...], **options: Any) -> None:
    """Pool campaign stores; no chunk is counted twice."""
    call("merge", sources, slow=False, **options)


@click.command()
@click.argument("store", metavar="DB")
@click.option("--out", required=True, metavar="PATH", help="A .html, .csv or .json file.")
@click.option("--every-tau", is_flag=True, help="Give a table a row for each point and each tau.")
@click.option("--metric", metavar="NAME", help="The figure to plot and rank by.  [default: the campaign's]")
@shared("tau json")
def report(store: str, **options: Any) -> None:
    """Write a store's results as a page or a table."""
    call("report", store, slow=False, **options)
