"""The arguments that several commands share."""

import decimal
from collections.abc import Callable
from typing import Any

import click

from fadeq.model.metrics import METRICS


class _Whole(click.ParamType):
    name = "N"

    def convert(self, value: Any, parameter: click.Parameter | None, context: click.Context | None) -> int:
        try:
            number = decimal.Decimal(value)
            if abs(number) < 10**30 and number == int(number):
                return int(number)
        except ArithmeticError:
            pass
        self.fail(f"{value!r} is not a whole number, such as 1000 or 1e8", parameter, context)


WHOLE = _Whole()

OPTIONS = {
    "file": click.argument("file"),
    "set": click.option(
        "--set", "assignments", multiple=True, metavar="KEY=VALUE", help="Change a key, as in code.margin=2."
    ),
    "slots": click.option("--slots", type=WHOLE, help="Slots to simulate, such as 1e8."),
    "precision": click.option(
        "--precision", type=float, metavar="R", help="Run until the metric is known within ±R, as in 0.05."
    ),
    "tau": click.option("--tau", type=WHOLE, metavar="T", help="The queue length whose tail Pr(Q > T) matters."),
    "deadline": click.option("--deadline", metavar="TIME", help="The delay to meet: seconds, or as in 20ms."),
    "metric": click.option(
        "--metric",
        metavar="NAME",
        help=f"The figure to work on: {', '.join(METRICS)}.  [default: p_late with a deadline and no T, else tail]",
    ),
    "max-slots": click.option("--max-slots", type=WHOLE, help="The cap on a run to a precision.  [default: 1e10]"),
    "seed": click.option("--seed", type=WHOLE, help="The seed.  [default: drawn, and reported]"),
    "threads": click.option("--threads", type=WHOLE, help="Threads; they never change a result.  [default: all cores]"),
    "rare": click.option(
        "--rare", is_flag=True, default=None, help="Estimate a metric that is too rare for a plain run."
    ),
    "undetected": click.option(
        "--undetected",
        default="exact",
        metavar="METHOD",
        help="For BCH miscorrections: exact (where possible; the default), approximate or paper.",
    ),
    "plot": click.option("--plot", metavar="FILE", help="Draw the result to a .png, .svg or .pdf file."),
    "json": click.option("--json", "as_json", is_flag=True, help="Print the result as JSON."),
}
RUN = "slots precision tau deadline metric max-slots seed threads rare"


def shared(names: str) -> Callable[[Any], Any]:
    def decorate(command: Any) -> Any:
        for name in reversed(names.split()):
            command = OPTIONS[name](command)
        return command

    return decorate
