"""The command that works on a measured trace."""

from typing import Any

import click

from fadeq.cli.calling import call
from fadeq.cli.options import WHOLE, shared


@click.command()
@click.argument("trace")
@click.option("--states", type=WHOLE, default=2, show_default=True, help="States of the channel.")
@click.option("--column", metavar="NAME", help="The CSV column of errors, by name or by number from 1.")
@click.option("--bit-order", metavar="msb|lsb", help="Read packed bits, in this order within a byte.")
@click.option("--starts", type=WHOLE, default=8, show_default=True, help="Starting points of the search.")
@shared("plot json")
def fit(trace: str, **options: Any) -> None:
    """Estimate a channel from a trace of 0 (correct) and 1 (error)."""
    call("fit", trace, inputs=[trace], **options)
