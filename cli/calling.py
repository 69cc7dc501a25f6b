"""Each command hands its arguments to the function of the same name, and shows the result."""

import contextlib
from collections.abc import Sequence
from typing import Any

import click

import fadeq
from fadeq.cli.output import INTERRUPTED, progress_bar, show
from fadeq.files.writing import PLOT_KINDS, output_kind

_RUN_KEYS = ("slots", "precision", "tau", "max_slots", "seed", "rare", "deadline", "metric")


def call(
    name: str,
    *values: Any,
    as_json: bool,
    plot: str | None = None,
    slow: bool = True,
    inputs: Sequence[Any] = (),
    **options: Any,
) -> Any:
    """`inputs` are the files that the run reads, which its plot must not replace."""
    if plot is not None:
        output_kind(plot, PLOT_KINDS, filter(None, inputs))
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


def overrides_of(options: dict[str, Any]) -> dict[str, Any]:
    from fadeq.files.scenario_file import parse_assignments

    return parse_assignments(options.pop("assignments"))


def on_scenario(name: str, options: dict[str, Any], slow: bool = True) -> Any:
    """Run settings join the overrides, so that the file's [run] table is judged together with them."""
    from fadeq.files.scenario_file import build_scenario, open_document, run_overrides
    from fadeq.model.echo import data_files

    file = options.pop("file")
    document = open_document(file)
    if "sweep" in document.tables:
        click.echo(f"{document.prefix}[sweep] is passed over here; `fadeq campaign` runs it", err=True)
    settings = {key: options.pop(key, None) for key in _RUN_KEYS}
    with progress_bar():  # a large trace takes a while to read
        scenario = build_scenario(document, overrides_of(options) | run_overrides(**settings))
    inputs = [file, options.get("predictions"), *data_files(scenario)]
    return call(name, scenario, slow=slow, inputs=inputs, **options)
