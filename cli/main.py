"""The `fadeq` command. Nothing heavy is imported before a command runs."""

import gc
import os
import sys
import warnings

import click

from fadeq.cli.commands import fadeq_command
from fadeq.cli.output import INTERRUPTED
from fadeq.model.errors import InputError


def exit_status(arguments: list[str] | None = None) -> int:
    try:
        return fadeq_command.main(arguments, prog_name="fadeq", standalone_mode=False) or 0
    except click.ClickException as error:
        error.show()
    except InputError as error:
        click.echo(error, err=True)
    except (click.Abort, KeyboardInterrupt):
        click.echo("Interrupted.", err=True)
        return INTERRUPTED
    return 2


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # our matrices are small, and its idle threads spin
    gc.set_threshold(200_000)  # importing and compiling make many objects and little garbage
    warnings.filterwarnings("ignore", module="distributed")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    status = exit_status()
    if status == INTERRUPTED:  # a thread may still be compiling, and Python would wait for it
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(status)
    gc.freeze()  # spares a last sweep over all of them
    sys.exit(status)
