"""The command that chooses a code."""

from typing import Any

import click

from fadeq.cli.calling import on_scenario
from fadeq.cli.options import WHOLE, shared


@click.command()
@shared("file tau deadline metric")
@click.option("--max-undetected", type=float, metavar="P", help="A limit on undetected errors per codeword.")
@click.option("--n", metavar="N,N-N", help="Block lengths, as in 31,63 or 40-130.  [default: the family's usual ones]")
@click.option("--families", metavar="TYPES", help="Types of code, as in bch,reed-solomon,none.  [default: the file's]")
@click.option("--slots", type=WHOLE, help="Where codes are simulated, the most slots for each.  [default: 3e7]")
@shared("seed threads undetected set plot json")
def optimize(**options: Any) -> None:
    """Choose the code and margin that make the metric least."""
    on_scenario("optimize", options)
