"""Users' pools, starts and settings, gathered for a run."""

from collections.abc import Iterable
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from .. import _checks as check
from .._errors import InputError
from .._types import Floats, PerSpecies
from ..pools import Ensemble, Model, Pool, Species, model_of

Method: TypeAlias = Literal["auto", "stiff", "explicit"]


class Settings(NamedTuple):
    """A user's settings for a run, as `simulate` describes them."""

    rtol: float
    max_steps: int
    method: Method = "auto"
    immigration: PerSpecies = 0.0
    extinction_threshold: PerSpecies = 0.0

    def parsed(self, species: Species) -> dict[str, Any]:
        """The same, checked, under the names that the integrator takes."""
        inflow = species.amounts(self.immigration, "immigration")
        thresholds = species.amounts(self.extinction_threshold, "extinction_threshold")
        return {
            "rtol": check.number(self.rtol, "rtol", least=1e-13, most=0.1),
            "max_steps": min(check.integer(self.max_steps, "max_steps"), 1 << 62),
            "method": check.choice(self.method, "method", ("auto", "stiff", "explicit")),
            "inflow": inflow,
            "thresholds": thresholds * (inflow == 0),
        }


class Batch(NamedTuple):
    """One pool or one for each start, the starts as rows, and whether a batch was asked for."""

    pools: list[Pool]
    models: list[Model]
    x0: Floats
    is_batch: bool

    def pool_of(self, member: int) -> Pool:
        """The pool of one member."""
        return self.pools[member % len(self.pools)]

    def shaped(self, values: Any) -> Any:
        """Values for each member, or the only one if no batch was asked for."""
        if self.is_batch:
            return values
        return values[0].item() if isinstance(values[0], np.generic) else values[0]


def parse_batch(pool: Pool | Iterable[Pool], x0: Any) -> Batch:
    """Check that pools and starts fit together."""
    several = isinstance(pool, Iterable) and not isinstance(pool, str)
    pools: list[Any] = list(pool) if several else [pool]  # type: ignore[arg-type]
    models = [model_of(each) for each in pools]
    if not pools:
        raise InputError("the sequence of pools is empty")
    first = models[0].species
    if sizes := {each.size for each in pools} - {first.size}:
        raise InputError(
            f"pools in a batch must be equally large, but have {first.size} and {min(sizes)} "
            "species; run them apart"
        )
    if x0 is None:
        starts = np.stack([each.default_start for each in models])
        if isinstance(pool, Ensemble):  # So that its draws differ in their parameters alone.
            starts[:] = np.median(starts, axis=0)
        return Batch(pools, models, starts, several)

    if hasattr(x0, "columns") and (labels := check.labels_of(x0)):
        x0 = [first.values(dict(zip(labels, r, strict=True)), "x0", 0) for r in x0.to_numpy()]
    if check.labels_of(x0) is None and (starts := check.floats(x0, "x0")).ndim >= 2:
        if starts.ndim > 2 or starts.shape[1] != first.size or not starts.size:
            raise InputError(
                f"x0 has shape {starts.shape}; it must be ({first.size},) or (starts, {first.size})"
            )
        if (len(pools) > 1 or isinstance(pool, Ensemble)) and len(starts) not in (1, len(pools)):
            raise InputError(f"x0 has {len(starts)} rows but there are {len(pools)} pools")
        check.finite(starts, "x0", first.given)
    else:
        starts = first.values(x0, "x0", default=0.0)
    rule = "an abundance, from 0 to 1e200"
    check.require((starts >= 0) & (starts <= 1e200), starts, "x0", rule, first.given)
    members = max(len(pools), len(np.atleast_2d(starts)))
    return Batch(
        pools, models, np.broadcast_to(starts, (members, first.size)), several or starts.ndim == 2
    )
