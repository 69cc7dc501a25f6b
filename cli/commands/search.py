"""The command that chooses a code."""

from typing import Any

import click

from fadeq.cli.calling import on_scenario
from fadeq.cli.options import WHOLES, shared


@click.command()
@shared("file tau")
@click.option("--max-undetected", type=float, required=True, metavar="P", help="The limit on undetected errors.")
@click.option("--n", type=WHOLES, help="Block lengths.  [default: 15 to 255; for random codes, the file's]")
@shared("undetected set plot json")
def optimize(**options: Any) -> None:
    """Choose the code and margin with the least Pr(Q > T)."""
    on_scenario("optimize", options)
