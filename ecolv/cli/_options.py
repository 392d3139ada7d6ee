"""Options that several commands share."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

Decorator = Callable[[Any], Any]


def bundle(*decorators: Decorator) -> Decorator:
    """Several click decorators as one, listed in this order."""

    def apply(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


class Numbers(click.ParamType):
    """Numbers separated by commas."""

    name = "x,y,..."

    def convert(self, value: Any, param: Any, ctx: Any) -> list[float]:
        try:
            return [float(part) for part in value.split(",")]
        except ValueError:
            self.fail(f"{value!r} is not a list of numbers such as 0.1,0.2", param, ctx)


LAW = click.option(
    "--law",
    type=click.Choice(["gaussian", "uniform", "laplace"]),
    help="The law of a random pool's beta.  [default: gaussian]",
)
ENCODING = click.option("--encoding", metavar="NAME", help="The code page of a non-Unicode file.")
SEED = click.option(
    "--seed", type=click.IntRange(0), default=0, help="Seed for every random choice."
)
OVERWRITE = click.option(
    "--overwrite", is_flag=True, help="Replace results that are in the folder."
)
JSON = click.option("--json", "as_json", is_flag=True, help="Print JSON instead of the summary.")

POOL = bundle(
    click.argument("pool", required=False, type=click.Path(path_type=Path)),
    click.option("--growth", metavar="FILE|NUMBERS", help="Growth rates, unless POOL holds them."),
    click.option("--competition", is_flag=True, help="Positive matrix entries are harm."),
    click.option("--transpose", is_flag=True, help="Matrix columns are the affected species."),
    ENCODING,
    click.option(
        "--additive-allee",
        type=Numbers(),
        metavar="STRENGTH,HALF",
        help="Give every species this additive Allee effect.",
    ),
    click.option(
        "--cubic-allee",
        type=float,
        metavar="THRESHOLD",
        help="Give every species this cubic Allee effect.",
    ),
    click.option("--size", type=int, help="Without POOL: species in a random pool.  [default: 40]"),
    click.option("--sigma", type=float, help="The spread of a random pool's beta.  [default: 0.2]"),
    LAW,
)

OUTPUT = bundle(
    SEED,
    click.option(
        "--out",
        metavar="DIR",
        type=click.Path(path_type=Path),
        help="Write report.html, CSV tables and result.json here.",
    ),
    OVERWRITE,
    JSON,
)

START = click.option(
    "--start",
    metavar="FILE|NUMBERS",
    help="Starting abundances.  [default: a tenth of each species' abundance alone]",
)

PERTURBATION = bundle(
    click.option(
        "--epsilon",
        type=Numbers(),
        default="0.01,0.03,0.1,0.2,0.3,0.5",
        help="Sizes of the perturbation.",
    ),
    click.option("--replicates", type=int, default=64, help="Perturbed pools for each size."),
)
