"""The `fadeq` command and its subcommands."""

import click

from fadeq.cli.commands.campaigns import campaign, merge, report
from fadeq.cli.commands.measurements import fit
from fadeq.cli.commands.search import optimize
from fadeq.cli.commands.simulation import compare, coverage, reproduce, simulate, validate
from fadeq.cli.commands.start import codes, init
from fadeq.cli.commands.theory import analyze

_COMMANDS = [
    init,
    codes,
    simulate,
    analyze,
    optimize,
    validate,
    compare,
    coverage,
    reproduce,
    campaign,
    merge,
    report,
    fit,
]


@click.group(commands=_COMMANDS, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(package_name="fadeq")
def fadeq_command() -> None:
    """Which code, block length and retransmission scheme meet a deadline on a bursty channel?

    Start with `fadeq init`, then `fadeq simulate link.toml`.
    """
