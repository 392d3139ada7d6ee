"""A section of a report, and the phrases that several share."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from .._errors import InputError
from .._text import listing, sentence
from .._types import Figure, Floats, Frame, Ints
from ..equilibria import Equilibrium
from ..pools import Pool, names_in, species_of

if TYPE_CHECKING:
    from ..assembly import Assembly

EPSILON, REPLICATES = [0.01, 0.03, 0.1, 0.2, 0.3, 0.5], 64  # As in the commands.


@dataclass
class Section:
    """One answer, in every form that a command, the page or a notebook shows.

    `lines` are the answer in sentences. `key` names `data` in result.json, and `tables` are the
    CSV files, by stem. The rest is for the page: `figures` by caption, drawn only when needed,
    whose label (`Figure.set_label`) is their alt text; `shown`, the tables for a reader, by
    caption; `finding` and `caveats` for its top; and `method`, sentences fit for a paper.
    """

    key: str
    title: str
    lines: list[str]
    data: dict[str, Any]
    tables: dict[str, Frame] = field(default_factory=dict)
    figures: dict[str, partial[Figure]] = field(default_factory=dict)
    shown: dict[str, Frame] = field(default_factory=dict)
    finding: str = ""
    caveats: list[str] = field(default_factory=list)
    method: str = ""


def attempt(key: str, title: str, work: Callable[[], Section]) -> Section:
    """The section that `work` makes or, if it is out of reach, one that says why."""
    try:
        return work()
    except InputError as error:
        return skipped(key, title, error)


def skipped(key: str, title: str, error: InputError) -> Section:
    """A section that says why it is empty."""
    return Section(key, title, [left_out("This section", error)], {"skipped": str(error)})


def left_out(what: str, error: InputError) -> str:
    """Why something is absent and then, as a sentence of its own, the error's way out."""
    reason, _, way_out = str(error).removesuffix(".").partition("; ")
    return f"{what} was left out: {reason}." + f" {sentence(way_out)}" * bool(way_out)


def ranked(pool: Pool, values: Floats, spelling: str = ".3g", most: int = 8) -> str:
    """The species with the largest positive values, and those values."""
    order = np.argsort(-values, kind="stable")[: np.sum(values > 0)]
    names = species_of(pool).names_at(order[:most])
    shown = [f"{name} ({values[i]:{spelling}})" for name, i in zip(names, order, strict=False)]
    return listing([*shown, *order[most:]], most)


def described(state: Equilibrium) -> str:
    """A state's size and members."""
    return f"{len(state.names):,} species: {listing(state.names)}" if state.names else "no species"


def fields_of(result: object, names: str) -> dict[str, Any]:
    """Some fields of a result, for result.json."""
    return {name: getattr(result, name) for name in names.split()}


def other_end(end: "Assembly") -> str:
    """An end that is not a fixed point, as the rest of a sentence."""
    if end.status in ("diverged", "failed"):
        return "grow without bound" if end.status == "diverged" else "could not be integrated"
    members = listing(names_in(end.pool, end.survivors))
    return f"do not settle: {end.message}" + f" ({members})" * (not np.isnan(end.mean).any())


def species_table(pool: Pool, order: Ints, columns: dict[str, Any], noun: str = "Species") -> Frame:
    """A reader's table of the species at `order`, from columns with a value for every species."""
    import pandas as pd

    index = pd.Index(species_of(pool).names_at(order), name=noun)
    return pd.DataFrame({title: np.asarray(x)[order] for title, x in columns.items()}, index)


def yes_or_no(mask: Any) -> Any:
    """A column of truths, in words."""
    return np.where(mask, "yes", "no")
