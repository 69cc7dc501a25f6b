"""The command that works on a measured trace."""

from typing import Any

import click

from fadeq.cli.calling import call
from fadeq.cli.options import WHOLE, shared


@click.command()
@click.argument("trace")
@click.option("--states", type=WHOLE, default=2, show_default=True, help="States of the channel.")
@click.option("--column", metavar="NAME", help="The column of errors, by name or by number from 1.")
@click.option("--bit-order", metavar="msb|lsb", help="Read packed bits, in this order within a byte.")
@click.option("--format", metavar="NAME", help="positions, sequence, rows or columns; or the file's form, as in int16.")
@click.option("--length", type=WHOLE, help="The number of symbols, which positions of errors need.")
@click.option("--ones", metavar="errors|received", help="What 1 means.  [default: errors]")
@click.option("--sent", metavar="FILE", help="The bits that were sent; TRACE then holds those that were received.")
@click.option("--per", metavar="bit|frame", help="What a symbol is.  [default: frame for a loss log, else bit]")
@click.option("--starts", type=WHOLE, default=8, show_default=True, help="Starting points of the search.")
@shared("plot json")
def fit(trace: str, **options: Any) -> None:
    """Estimate a channel from a trace of errors or a log of losses."""
    call("fit", trace, inputs=[trace, options["sent"]], **options)
