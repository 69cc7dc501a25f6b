"""The command that solves one link."""

from typing import Any

import click

from fadeq.cli.calling import on_scenario
from fadeq.cli.options import shared


@click.command()
@shared("file tau deadline metric")
@click.option("--target", type=float, metavar="P", help="Find the largest arrival rate with the metric at most P.")
@shared("undetected set plot json")
def analyze(**options: Any) -> None:
    """Solve a link's queue and delay by the matrix-geometric method."""
    on_scenario("analyze", options, slow=False)
