"""The commands that a newcomer starts with."""

from typing import Any

import click

from fadeq.cli.calling import call
from fadeq.cli.options import WHOLE, shared


@click.command()
@click.argument("name", default="link.toml")
@click.option("--example", default="voip", metavar="NAME", help="Another example; a wrong name lists them all.")
@shared("json")
def init(name: str, **options: Any) -> None:
    """Write a commented example scenario (default: link.toml)."""
    call("init", name, slow=False, **options)


@click.command()
@click.argument("n", type=WHOLE)
@shared("json")
def codes(n: int, **options: Any) -> None:
    """List the codes of length N: each k with its t and its parent."""
    call("codes", n, slow=False, **options)
