"""The commands that simulate one link."""

from typing import Any

import click

from fadeq.cli.calling import call, on_scenario
from fadeq.cli.options import RUN, WHOLE, shared


@click.command()
@shared(f"file {RUN}")
@click.option(
    "--shortcut", is_flag=True, default=None, help="Skip the codec where the error weight settles the outcome."
)
@shared("set plot json")
def simulate(**options: Any) -> None:
    """Simulate a link bit by bit (default: 1e7 slots)."""
    on_scenario("simulate", options)


@click.command()
@shared(f"file {RUN}")
@click.option("--predictions", metavar="CSV", help="Also check your own table of tau and probability.")
@shared("undetected set plot json")
def validate(**options: Any) -> int:
    """Check the theory against a simulation; exit 1 if they disagree."""
    return int(on_scenario("validate", options).verdict == "disagree")


@click.command()
@click.option("--constant-bits", type=WHOLE, metavar="L", help="The constant length.  [default: the mean, rounded]")
@shared(f"file {RUN} set plot json")
def compare(**options: Any) -> None:
    """Compare constant with geometric packet lengths."""
    on_scenario("compare", options)


@click.command()
@click.argument("file", required=False)
@click.option("--seeds", type=WHOLE, help="How many seeds.  [default: 1000, or 200 with --rare]")
@shared("slots precision tau deadline metric rare threads set json")
def coverage(**options: Any) -> int:
    """Count how often intervals cover the exact value; exit 1 if too seldom or too often."""
    if options["file"] is not None:
        return int(not on_scenario("coverage", options).honest)
    if options.pop("assignments"):
        raise click.UsageError("--set needs a scenario FILE")
    return int(not call("coverage", options.pop("file"), **options).honest)


@click.command()
@click.option("--out", default="reproduction", show_default=True, metavar="DIR", help="Where plots and table go.")
@shared("threads json")
def reproduce(**options: Any) -> int:
    """Recompute the paper's plots; exit 1 on an unexplained deviation."""
    return int(not call("reproduce", **options).reproduced)
