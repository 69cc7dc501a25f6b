"""The `fadeq` command. Nothing heavy is imported before a command runs."""

import contextlib
import gc
import os
import sys
import warnings
from typing import TextIO

import click

from fadeq.cli.commands import fadeq_command
from fadeq.cli.output import BAD_INPUT, BROKEN_PIPE, INTERRUPTED, SPELL_OUT
from fadeq.model.errors import InputError


def _complain(message: object) -> None:
    with contextlib.suppress(OSError):
        click.echo(message, err=True)


def exit_status(arguments: list[str] | None = None) -> int:
    """Run a command line. Status 1 is kept for a check that disagrees, so no fault may end with it."""
    try:
        with fadeq_command.make_context("fadeq", sys.argv[1:] if arguments is None else arguments) as context:
            status = fadeq_command.invoke(context) or 0
    except click.exceptions.Exit as ending:
        status = ending.exit_code
    except click.ClickException as error:
        with contextlib.suppress(OSError):
            error.show()
        status = BAD_INPUT
    except InputError as error:
        _complain(error)
        status = BAD_INPUT
    except (click.Abort, KeyboardInterrupt):
        _complain("Interrupted.")
        status = INTERRUPTED
    except BrokenPipeError:  # the reader has seen enough
        status = BROKEN_PIPE
    except OSError as error:
        _complain(f"{error.filename or 'standard output'}: {error.strerror or error}")
        status = BAD_INPUT
    except MemoryError:
        _complain("fadeq: out of memory; try a smaller input, or a larger machine")
        status = BAD_INPUT
    return status


def _drop_unwritten(stream: TextIO) -> None:
    """What could not be written would fail again as Python ends, with a traceback and another status."""
    try:
        stream.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # our matrices are small, and its idle threads spin
    gc.set_threshold(200_000)  # importing and compiling make many objects and little garbage
    warnings.filterwarnings("ignore", module="distributed")
    streams = [stream for stream in (sys.stdout, sys.stderr) if stream is not None]
    for stream in streams:
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors=SPELL_OUT)
    status = exit_status()
    for stream in streams:
        _drop_unwritten(stream)
    if status == INTERRUPTED:  # a thread may still be compiling, and Python would wait for it
        os._exit(status)
    gc.freeze()  # spares a last sweep over all of them
    sys.exit(status)
