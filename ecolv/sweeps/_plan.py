"""A plan: the grid, the replicates, and the seeds that each task's parameters fix."""

import hashlib
import inspect
import itertools
import json
import math
import numbers
from collections.abc import Iterable, Iterator, Mapping
from difflib import get_close_matches
from typing import Any

import numpy as np

from .. import _checks as check
from .._errors import InputError, LimitError
from .._text import listing
from ..pools import NAMED_LAWS, MatrixPool, Pool, RankOnePool, ResourcePool
from ._fingerprint import fingerprint, first_fingerprint
from ._measures import MEASURES, Measure, Point, check_settings, law_at

MAX_POINTS, MAX_TASKS = 10**6, 10**8
OWN_COLUMNS = ("replicate", "failure", "replicates", "failed", "theory")

_RESOURCE_KEYS = ("size", "sigma", "law", "shape", "self_regulation", "resources")
_MATRIX_KEYS = ("size", "sigma", "mu", "gamma")


def key_of(point: Point) -> str:
    """The one spelling of a point, whatever the order of its keys."""
    return json.dumps(point, sort_keys=True)


def _seed(*parts: Any) -> int:
    return int.from_bytes(hashlib.sha256(json.dumps(parts).encode()).digest()[:8])


def _scalar(value: Any, label: str) -> Any:
    """A grid value in one spelling, so that 1.0 and 1 are the same task."""
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, str | bool):
        return value
    if not isinstance(value, numbers.Real):
        raise InputError(f"the grid's {label} holds {value!r}; values must be numbers or words")
    # Rounding makes 0.1 + 0.2, from a computed grid, the same task as a typed 0.3.
    number = float(f"{check.number(value, label):.15g}")
    return int(number) if number.is_integer() and abs(number) < 1e15 else number


def _takes(function: Measure, key: str) -> bool:
    """Whether a measure accepts this keyword."""
    try:
        inspect.signature(function).bind_partial(None, **{key: None})
    except (TypeError, ValueError):
        return False
    return True


class Plan:
    """A checked plan. `name` is the built-in measure's, or None for a user's function."""

    def __init__(
        self, measure: str | Measure, grid: Mapping[str, Any], replicates: int, seed: int
    ) -> None:
        self.name = None if callable(measure) else check.choice(measure, "measure", MEASURES)
        self.function: Measure = MEASURES[self.name] if self.name else measure  # type: ignore[assignment]
        self.replicates = check.integer(replicates, "replicates")
        self.seed = check.integer(seed, "seed", least=0)
        if not isinstance(grid, Mapping):
            raise InputError(f"grid is {grid!r}; give a mapping from parameters to their values")
        self._pool_keys: tuple[str, ...] = _MATRIX_KEYS if "mu" in grid else _RESOURCE_KEYS
        if _takes(self.function, "resources"):  # Stored sweeps rely on its going to the measure.
            self._pool_keys = tuple(key for key in self._pool_keys if key != "resources")
        defaults = {"gamma": 0} if "mu" in grid else {} if "shape" in grid else {"law": "gaussian"}
        self.grid: dict[str, list[Any]] = {}
        for key, values in {**grid, **{k: v for k, v in defaults.items() if k not in grid}}.items():
            values = (
                [values] if isinstance(values, str) or not isinstance(values, Iterable) else values
            )
            self.grid[key] = list(dict.fromkeys(_scalar(value, key) for value in values))
        self._check_grid()
        self._check_function()
        check_settings(self.name, self.grid)
        # Taken now, since the source may be edited before the table is read.
        self.identity = self._identify()

    def _check_grid(self) -> None:
        for key in ("size", "sigma", *self.grid):
            if not self.grid.get(key):
                raise InputError(f"the grid needs at least one value of {key}")
        if {"law", "shape"} <= self.grid.keys():
            raise InputError("the grid has both law and shape; keep one")
        if "mu" in self.grid and self.name == "sparsity":
            raise InputError("'sparsity' is for rank-one pools; with mu in the grid use 'assembly'")
        for size in self.grid["size"]:
            check.integer(size, "size")
        for count in self.grid.get("resources", ()) if "resources" in self._pool_keys else ():
            check.integer(count, "resources")
        for sigma in self.grid["sigma"]:
            check.number(sigma, "sigma", least=0)
        for law in self.grid.get("law", ()):
            check.choice(law, "law", NAMED_LAWS)
        points = math.prod(map(len, self.grid.values()))
        self.tasks = points * self.replicates
        if points > MAX_POINTS or self.tasks > MAX_TASKS:
            raise LimitError(
                f"a sweep can have {MAX_POINTS:,} points and {MAX_TASKS:,} tasks; split it"
            )

    def _check_function(self) -> None:
        extra = dict.fromkeys(key for key in self.grid if key not in self._pool_keys)
        if taken := extra.keys() & {"seed", *OWN_COLUMNS}:
            raise InputError(f"{taken.pop()!r} cannot be a parameter of the grid; take it out")
        try:
            signature = inspect.signature(self.function)
        except ValueError:  # A compiled function may have none.
            self._takes_seed = False
            return
        self._takes_seed = "seed" in signature.parameters
        for key in extra:
            close = get_close_matches(key, [*self._pool_keys, *list(signature.parameters)[1:]], 1)
            if close and not _takes(self.function, key):
                raise InputError(
                    f"the grid does not fit the measure, which has no {key!r}; "
                    f"did you mean {close[0]!r}?"
                )
        try:
            signature.bind(None, **extra, **({"seed": 0} if self._takes_seed else {}))
        except TypeError as error:
            raise InputError(
                f"the grid does not fit the measure ({error}); pools take "
                f"{listing(self._pool_keys)}, and other keys go to the measure"
            ) from None

    def _identify(self) -> dict[str, Any]:
        """What must match for stored results to be reused. The grid's values need not."""
        measure = {"measure": self.name or first_fingerprint(self.function)}
        if not self.name:
            measure["function"] = fingerprint(self.function)
        return measure | {"seed": self.seed, "parameters": sorted(self.grid)}

    def points(self) -> Iterator[Point]:
        """The points of the grid, in the order given."""
        return (
            dict(zip(self.grid, values, strict=True))
            for values in itertools.product(*self.grid.values())
        )

    def run(self, point: Point, replicate: int) -> dict[str, Any]:
        """One task. Points that differ only in the measure's parameters share their pools."""
        recipe = {key: value for key, value in point.items() if key in self._pool_keys}
        extra = {key: value for key, value in point.items() if key not in recipe}
        if self._takes_seed:
            extra["seed"] = _seed("measure", self.seed, key_of(point), replicate)
        result = self.function(
            _draw(recipe, _seed("pool", self.seed, key_of(recipe), replicate)), **extra
        )
        values = result if isinstance(result, Mapping) else {"value": result}
        values = {str(k): v.item() if isinstance(v, np.generic) else v for k, v in values.items()}
        for key, value in values.items():
            if key in point or key in OWN_COLUMNS:
                raise InputError(f"the measure returned {key!r}, which names another column")
            if not isinstance(value, int | float | str):
                raise InputError(
                    f"the measure returned a {type(value).__name__}; "
                    "return a number or a dict of them"
                )
        return values


def _draw(recipe: Point, seed: int) -> Pool:
    if "mu" in recipe:
        return MatrixPool.random(**recipe, seed=seed)
    z = recipe.get("self_regulation")
    if "resources" in recipe:
        size, count, sigma = recipe["size"], recipe["resources"], recipe["sigma"]
        return ResourcePool.random(
            size,
            count,
            sigma=sigma,
            law=law_at(recipe),
            seed=seed,
            self_regulation=1 if z is None else z,
        )
    return RankOnePool.random(
        recipe["size"], sigma=recipe["sigma"], law=law_at(recipe), seed=seed, self_regulation=z
    )
