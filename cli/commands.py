"""Each command hands its arguments to the function of the same name, and shows the result."""

import contextlib
from typing import Any

import click

import fadeq
from fadeq.cli.options import RUN, WHOLE, WHOLES, shared
from fadeq.cli.output import INTERRUPTED, progress_bar, show
from fadeq.model.files import PLOT_KINDS, output_kind


def _call(name: str, *values: Any, as_json: bool, plot: str | None = None, slow: bool = True, **options: Any) -> Any:
    if plot is not None:
        output_kind(plot, PLOT_KINDS)
    with progress_bar() if slow else contextlib.nullcontext() as progress:
        result = getattr(fadeq, name)(*values, **options, **({"progress": progress} if slow else {}))
    interrupted = getattr(result, "interrupted", False)
    try:  # the plot comes first, since a closed pipe ends the program
        if plot is not None and not interrupted:
            fadeq.plot(result, plot)
    finally:
        show(result, as_json)
    if interrupted:
        raise click.exceptions.Exit(INTERRUPTED)
    return result


def _overrides(options: dict[str, Any]) -> dict[str, Any]:
    from fadeq.model.reader import parse_assignments

    return parse_assignments(options.pop("assignments"))


def _on_scenario(name: str, options: dict[str, Any], slow: bool = True) -> Any:
    """Run settings join the overrides, so that the file's [run] table is judged together with them."""
    from fadeq.model.reader import build_scenario, open_document, run_overrides

    document = open_document(options.pop("file"))
    if "sweep" in document.tables:
        click.echo(f"{document.prefix}[sweep] is passed over here; `fadeq campaign` runs it", err=True)
    settings = {key: options.pop(key, None) for key in ("slots", "precision", "tau", "max_slots", "seed", "rare")}
    scenario = build_scenario(document, _overrides(options) | run_overrides(**settings))
    return _call(name, scenario, slow=slow, **options)


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(package_name="fadeq")
def fadeq_command() -> None:
    """Which block length, code rate and decoder margin keep the queue short on a bursty channel?

    Start with `fadeq init`, then `fadeq simulate link.toml`.
    """


@fadeq_command.command()
@click.argument("name", default="link.toml")
@shared("json")
def init(name: str, **options: Any) -> None:
    """Write a commented example scenario (default: link.toml)."""
    _call("init", name, slow=False, **options)


@fadeq_command.command()
@click.argument("n", type=WHOLE)
@shared("json")
def codes(n: int, **options: Any) -> None:
    """List the BCH codes of length N: each k with its t."""
    _call("codes", n, slow=False, **options)


@fadeq_command.command()
@shared(f"file {RUN}")
@click.option(
    "--shortcut", is_flag=True, default=None, help="Skip the codec where the error weight settles the outcome."
)
@shared("set plot json")
def simulate(**options: Any) -> None:
    """Simulate a link bit by bit (default: 1e7 slots)."""
    _on_scenario("simulate", options)


@fadeq_command.command()
@shared("file tau")
@click.option("--target", type=float, metavar="P", help="Find the largest arrival rate with Pr(Q > T) at most P.")
@shared("undetected set plot json")
def analyze(**options: Any) -> None:
    """Solve a link's queue by the matrix-geometric method."""
    _on_scenario("analyze", options, slow=False)


@fadeq_command.command()
@shared("file tau")
@click.option("--max-undetected", type=float, required=True, metavar="P", help="The limit on undetected errors.")
@click.option("--n", type=WHOLES, help="Block lengths.  [default: 15 to 255; for random codes, the file's]")
@shared("undetected set plot json")
def optimize(**options: Any) -> None:
    """Choose the code and margin with the least Pr(Q > T)."""
    _on_scenario("optimize", options)


@fadeq_command.command()
@shared(f"file {RUN}")
@click.option("--predictions", metavar="CSV", help="Also check your own table of tau and probability.")
@shared("undetected set plot json")
def validate(**options: Any) -> int:
    """Check the theory against a simulation; exit 1 if they disagree."""
    return int(_on_scenario("validate", options).verdict == "disagree")


@fadeq_command.command()
@click.option("--constant-bits", type=WHOLE, metavar="L", help="The constant length.  [default: the mean, rounded]")
@shared(f"file {RUN} set plot json")
def compare(**options: Any) -> None:
    """Compare constant with geometric packet lengths."""
    _on_scenario("compare", options)


@fadeq_command.command()
@click.option("--out", default="reproduction", show_default=True, metavar="DIR", help="Where plots and table go.")
@shared("threads json")
def reproduce(**options: Any) -> int:
    """Recompute the paper's plots; exit 1 on an unexplained deviation."""
    return int(not _call("reproduce", **options).reproduced)


@fadeq_command.command()
@click.argument("file", required=False)
@click.option("--seeds", type=WHOLE, help="How many seeds.  [default: 1000, or 200 with --rare]")
@shared("slots precision tau rare threads set json")
def coverage(**options: Any) -> int:
    """Count how often intervals cover the exact value; exit 1 if too seldom or too often."""
    if options["file"] is not None:
        return int(not _on_scenario("coverage", options).honest)
    if options.pop("assignments"):
        raise click.UsageError("--set needs a scenario FILE")
    return int(not _call("coverage", options.pop("file"), **options).honest)


@fadeq_command.command()
@click.option("--store", metavar="DB", help="The SQLite file that holds the results.")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster, not on local threads.")
@click.option("--dry-run", is_flag=True, help="Check the file and list its points.")
@shared("file slots precision tau seed threads rare set json")
def campaign(file: str, **options: Any) -> None:
    """Run a sweep, computing only what the store lacks."""
    overrides = _overrides(options)
    _call("campaign", file, overrides=overrides, **options)


@fadeq_command.command()
@click.argument("sources", nargs=-1, required=True)
@click.option("--store", required=True, metavar="DB", help="The store to add them to; it may be new.")
@shared("json")
def merge(sources: tuple[str, ...], **options: Any) -> None:
    """Pool campaign stores; no chunk is counted twice."""
    _call("merge", sources, slow=False, **options)


@fadeq_command.command()
@click.argument("store", metavar="DB")
@click.option("--out", required=True, metavar="PATH", help="A .html, .csv or .json file.")
@click.option("--every-tau", is_flag=True, help="Give a table a row for each point and each tau.")
@shared("tau json")
def report(store: str, **options: Any) -> None:
    """Write a store's results as a page or a table."""
    _call("report", store, slow=False, **options)


@fadeq_command.command()
@click.argument("trace")
@click.option("--states", type=WHOLE, default=2, show_default=True, help="States of the channel.")
@click.option("--column", metavar="NAME", help="The CSV column of errors, by name or by number from 1.")
@click.option("--bit-order", metavar="msb|lsb", help="Read packed bits, in this order within a byte.")
@click.option("--starts", type=WHOLE, default=8, show_default=True, help="Starting points of the search.")
@shared("plot json")
def fit(trace: str, **options: Any) -> None:
    """Estimate a channel from a trace of 0 (correct) and 1 (error)."""
    _call("fit", trace, **options)
