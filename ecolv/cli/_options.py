"""Options that several commands share."""

from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any

import click

Decorator = Callable[[Any], Any]
PATH = click.Path(path_type=Path)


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


class Ranks(click.ParamType):
    """The highest rank, or a list of ranks."""

    name = "k|j,k,..."

    def convert(self, value: Any, param: Any, ctx: Any) -> int | list[int]:
        try:
            return [int(part) for part in value.split(",") if part] if "," in value else int(value)
        except ValueError:
            self.fail(f"{value!r} is not a whole number, or a list such as 1,2,5", param, ctx)


def path_option(flag: str, kind: str, help: str, *, required: bool = False) -> Decorator:
    """An option that names a FILE or a DIR."""
    return click.option(flag, metavar=kind, type=PATH, required=required, help=help)


def method(*choices: str, help: str) -> Decorator:
    """The option --method. Its first choice is the default."""
    return click.option("--method", type=click.Choice(choices), default=choices[0], help=help)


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

RESOURCE_TABLE = bundle(
    click.option(
        "--resources-in",
        type=click.Choice(["columns", "rows"]),
        help="POOL is of species by resources, and the resources are here.",
    ),
    path_option(
        "--impact", "FILE", "How species load the resources.  [default: as they take them]"
    ),
    *(
        click.option(flag, metavar="FILE|NUMBERS", help=f"{what}, unless a resource table has it.")
        for flag, what in (
            ("--self-regulation", "Self-regulation"),
            ("--supply", "MacArthur's supply"),
            ("--maintenance", "MacArthur's maintenance"),
        )
    ),
)

POOL = bundle(
    click.argument("pool", required=False, type=PATH),
    click.option("--growth", metavar="FILE|NUMBERS", help="Growth rates, unless POOL holds them."),
    click.option("--competition", is_flag=True, help="Positive matrix entries are harm."),
    click.option("--transpose", is_flag=True, help="Matrix columns are the affected species."),
    click.option("--sheet", metavar="NAME", help="The workbook's sheet that holds the pool."),
    click.option("--missing", type=float, metavar="NUMBER", help="The value of unmeasured pairs."),
    click.option(
        "--columns",
        metavar="ROLE=TITLE,...",
        help="Which column is which, as in source=prey,target=predator,value=effect.",
    ),
    ENCODING,
    RESOURCE_TABLE,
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
    click.option("--example", is_flag=True, help="Without POOL: use a small made-up lake."),
    click.option("--size", type=int, help="Without POOL: species in a random pool.  [default: 40]"),
    click.option("--sigma", type=float, help="The spread of a random pool's beta.  [default: 0.2]"),
    LAW,
    click.option(
        "--resources",
        type=click.IntRange(1),
        metavar="K",
        help="The resources that a random pool competes for.  [default: 1]",
    ),
)

ENSEMBLE = bundle(
    click.argument("more", nargs=-1, type=PATH),
    click.option(
        "--draws",
        type=click.IntRange(1),
        help="Read POOL as an ensemble of this many draws.  [default: all, or 200 from a fit]",
    ),
    click.option("--names", metavar="NAME,...", help="Names for species that draws only number."),
)

OUTPUT = bundle(
    SEED,
    path_option("--out", "DIR", "Write report.html, CSV tables and result.json here."),
    OVERWRITE,
    JSON,
)

START = click.option(
    "--start",
    metavar="FILE|NUMBERS",
    help="Starting abundances.  [default: a tenth of each species' abundance alone]",
)

SCOPE = bundle(
    click.option(
        "--including",
        metavar="NAME",
        multiple=True,
        help="Only subsets with this species; repeat it.",
    ),
    click.option(
        "--excluding",
        metavar="NAME",
        multiple=True,
        help="Only subsets without this one; repeat it.",
    ),
)

ACCURACY = bundle(
    click.option("--rtol", type=float, default=1e-6, help="Relative error allowed in each step."),
    click.option(
        "--extinction-threshold",
        type=float,
        help="A species that falls below this abundance is lost.",
    ),
)

CULTURE = bundle(
    click.option(
        "--dilution",
        type=Numbers(),
        metavar="PERIOD,FACTOR",
        help="Serial transfers: 24,100 dilutes 1:100 every 24.",
    ),
    click.option(
        "--immigration", metavar="FILE|NUMBERS", help="A constant inflow of each species."
    ),
)

NOISE = bundle(
    click.option(
        "--noise", metavar="FILE|NUMBERS", help="Environmental noise: each growth rate's sigma."
    ),
    click.option(
        "--correlation",
        type=click.FloatRange(0, 1),
        help="Of that noise between species; at 1 they share it.  [default: 0]",
    ),
    click.option(
        "--volume",
        type=click.FloatRange(0, min_open=True),
        help="Demographic noise: the individuals in one unit of abundance.",
    ),
    click.option(
        "--turnover",
        metavar="FILE|NUMBERS",
        help="With --volume: a rate added to both births and deaths.  [default: 0]",
    ),
    click.option(
        "--exact/--no-exact",
        default=None,
        help="With --volume: draw every birth and death, even of the common.  [default: no]",
    ),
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


def on_pool(*decorators: Decorator, default_folder: str | None = None) -> Decorator:
    """A command on a pool. It gets a `PoolJob` for the shared options, and its own by name.

    With the options `ENSEMBLE`, it takes an ensemble too.
    """

    def build(command: Callable[..., None]) -> click.Command:
        @wraps(command)
        def start(**given: Any) -> None:
            from ._job import Output
            from ._pool_job import DrawSource, PoolJob, PoolSource, Protocol

            output = Output(*map(given.pop, Output._fields))
            source = PoolSource(*map(given.pop, PoolSource._fields))
            protocol = Protocol(*(given.pop(name, None) for name in Protocol._fields))
            draws = DrawSource(*map(given.pop, DrawSource._fields)) if "draws" in given else None
            scenario = given.pop("scenario", None)
            command(PoolJob(output, source, protocol, default_folder, draws, scenario), **given)

        return click.command()(bundle(POOL, *decorators, OUTPUT)(start))

    return build


def with_output(command: Callable[..., None]) -> Callable[..., None]:
    """Add the options for output. The command gets them as an `Output`, and its own by name."""

    @OUTPUT
    @wraps(command)
    def start(**given: Any) -> None:
        from ._job import Output

        command(Output(*map(given.pop, Output._fields)), **given)

    return start
