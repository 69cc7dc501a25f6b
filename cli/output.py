"""Results on standard output, and progress on standard error."""

import codecs
import contextlib
import errno
import json
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

from fadeq.files.progress import watching
from fadeq.model.results import Result, Section, cell

BAD_INPUT = 2
INTERRUPTED = 130
BROKEN_PIPE = 141
SPELL_OUT = "fadeq-spell-out"
"""The name of a way to encode what a stream cannot take."""
_IN_ASCII = {
    "τ": "tau",
    "ν": "nu",
    "γ": "gamma",
    "ℓ": "l",
    "µ": "u",
    "≤": "<=",
    "≥": ">=",
    "≈": "~",
    "±": "+/-",
    "−": "-",
    "·": "*",
    "×": "x",
}
_QUIET_SECONDS = 0.5
_FIRST_LINE_SECONDS = 5.0
_WIDTH_IN_A_FILE = 200


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    letter = error.object[error.start]
    return _IN_ASCII.get(letter, letter.encode("ascii", "backslashreplace").decode()), error.start + 1


codecs.register_error(SPELL_OUT, _spell_out)


def _printable(text: str) -> str:
    """Spell letters out before a table is laid out, so that its columns stay straight."""
    encoding = sys.stdout.encoding or "utf-8"
    return text.encode(encoding, SPELL_OUT).decode(encoding)


def _laid_out(sections: list[Section]) -> str:
    from rich import box
    from rich.console import Console
    from rich.table import Table

    width = None if sys.stdout.isatty() else _WIDTH_IN_A_FILE
    console = Console(markup=False, highlight=False, emoji=False, width=width)
    with console.capture() as captured:
        for number, section in enumerate(section for section in sections if section.has_content):
            if number:
                console.print()
            if section.title:
                console.print(section.title, style="bold", soft_wrap=True)
            if section.rows:
                table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
                for name in section.header:
                    table.add_column(_printable(name), overflow="fold")
                for row in section.rows:
                    table.add_row(*(_printable(cell(value)) for value in row))
                console.print(table)
            for line in filter(None, [*section.notes, section.code]):
                console.print(line, soft_wrap=True)
    return captured.get()


def show(result: Result, as_json: bool) -> None:
    if sys.stdout is None:
        raise OSError(errno.EBADF, "it is closed")
    if as_json:
        print(json.dumps(result.to_dict(), allow_nan=False), flush=True)
    else:
        print(_laid_out(result._sections()), end="", flush=True)


def _campaign_text(status: Any) -> str:
    text = f"{status.points_done:,}/{status.points:,} points, {status.slots_per_second:.3g} slots/s"
    if status.seconds_left is None:
        return text
    minutes, seconds = divmod(round(status.seconds_left), 60)
    return f"{text}, {minutes} min {seconds} s left"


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
    task = bar.add_task("", total=1.0)
    began = time.monotonic()
    next_line = _FIRST_LINE_SECONDS

    def update(status: Any) -> None:
        nonlocal next_line
        fraction, text = (status, "") if isinstance(status, float) else (status.fraction, _campaign_text(status))
        elapsed = time.monotonic() - began
        bar.columns = columns[:3] if text else columns
        bar.update(task, completed=fraction, description=text)
        if console.is_terminal and elapsed > _QUIET_SECONDS:
            bar.start()
        elif elapsed > next_line and fraction < 1:
            print(f"fadeq: {fraction:.0%} {text}".rstrip(), file=sys.stderr)
            next_line = 1.5 * elapsed

    try:
        with watching(update):
            yield update
    finally:
        if console.is_terminal:
            bar.stop()
