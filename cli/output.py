"""Results on standard output, and progress on standard error."""

import contextlib
import json
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

from fadeq.model.results import Result, cell

INTERRUPTED = 130
_QUIET_SECONDS = 0.5


def show(result: Result, as_json: bool) -> None:
    if as_json:
        print(json.dumps(result.to_dict(), allow_nan=False))
        return
    from rich import box
    from rich.console import Console
    from rich.table import Table

    console = Console(markup=False, highlight=False, emoji=False, width=None if sys.stdout.isatty() else 200)
    for number, section in enumerate(section for section in result._sections() if section.has_content):
        if number:
            console.print()
        if section.title:
            console.print(section.title, style="bold", soft_wrap=True)
        if section.rows:
            table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
            for name in section.header:
                table.add_column(name, overflow="fold")
            for row in section.rows:
                table.add_row(*map(cell, row))
            console.print(table)
        for line in [*section.notes, *[section.code] * bool(section.code)]:
            console.print(line, soft_wrap=True)


def _campaign_text(status: Any) -> str:
    left = (
        ""
        if status.seconds_left is None
        else f", {status.seconds_left // 60:.0f} min {status.seconds_left % 60:.0f} s left"
    )
    return f"{status.points_done:,}/{status.points:,} points, {status.slots_per_second:.3g} slots/s{left}"


@contextlib.contextmanager
def progress_bar() -> Iterator[Callable[[Any], None]]:
    """Yield a callback for a fraction, or for a campaign's status. A short run shows nothing.

    Without a terminal, a line is written now and then, for the logs of batch jobs.
    """
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

    console = Console(stderr=True)
    columns = BarColumn(24), TaskProgressColumn(), TextColumn("{task.description}"), TimeRemainingColumn()
    bar = Progress(*columns, console=console, transient=True, refresh_per_second=4, redirect_stdout=False)
    task, began = bar.add_task("", total=1.0), time.monotonic()
    next_line = 10.0

    def update(status: Any) -> None:
        nonlocal next_line
        fraction, text = (status, "") if isinstance(status, float) else (status.fraction, _campaign_text(status))
        elapsed, bar.columns = time.monotonic() - began, columns[:3] if text else columns
        bar.update(task, completed=fraction, description=text)
        if console.is_terminal and elapsed > _QUIET_SECONDS:
            bar.start()
        elif elapsed > next_line and fraction < 1:
            print(f"fadeq: {fraction:.0%} {text}".rstrip(), file=sys.stderr)
            next_line = 1.5 * elapsed

    try:
        yield update
    finally:
        if console.is_terminal:
            bar.stop()
