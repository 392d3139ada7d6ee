"""From the options that describe a pool and its keeping, to the pool and its settings."""

import os
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from .. import fitting
from .._errors import InputError
from .._types import Floats
from ..dynamics import SerialDilution
from ..io import Draws, NoDraws, Reading, load, noise_from, pool_record, read_scenario, read_values
from ..pools import (
    AdditiveAllee,
    Allee,
    CubicAllee,
    Ensemble,
    Pool,
    RankOnePool,
    ResourcePool,
    altered,
    example_pool,
    species_of,
)
from ._command_line import is_given
from ._job import Job, Output

_FILE_FLAGS = ("competition", "transpose", "encoding", "sheet", "missing", "columns")
_PARTS = ("self_regulation", "supply", "maintenance")
_RESOURCE_FLAGS = ("resources_in", "impact", *_PARTS)
_RANDOM_FLAGS = ("size", "sigma", "law", "resources")
_NOISE_KEYS = {"noise": "sigma"} | {k: k for k in ("correlation", "volume", "turnover", "exact")}


class PoolSource(NamedTuple):
    """The options that describe a pool."""

    pool: Path | None
    growth: str | None
    competition: bool
    transpose: bool
    encoding: str | None
    additive_allee: list[float] | None
    cubic_allee: float | None
    size: int | None
    sigma: float | None
    law: str | None
    sheet: str | None = None
    missing: float | None = None
    columns: str | None = None
    example: bool = False
    resources: int | None = None
    resources_in: str | None = None
    impact: Path | None = None
    self_regulation: str | None = None
    supply: str | None = None
    maintenance: str | None = None


class DrawSource(NamedTuple):
    """The further options of a command that takes an ensemble."""

    more: tuple[Path, ...]
    draws: int | None
    names: str | None


class Protocol(NamedTuple):
    """The options that say how a community is kept and followed. A command may lack any."""

    rtol: float | None
    extinction_threshold: float | None
    dilution: list[float] | None
    immigration: str | None
    noise: str | None
    correlation: float | None
    volume: float | None
    turnover: str | None
    exact: bool | None


def _numbers_or_path(text: str | None) -> Any:
    if text is None or os.path.exists(text):
        return text
    try:
        return [float(part) for part in text.split(",")] if "," in text else float(text)
    except ValueError:
        return text


class PoolJob(Job):
    """A job on the pool that the shared options describe.

    If they describe an `ensemble`, `pool` is its first draw, and stands only for the species.
    """

    def __init__(
        self,
        output: Output,
        source: PoolSource,
        protocol: Protocol,
        default_folder: str | None,
        draws: DrawSource | None = None,
        scenario: Path | None = None,
    ) -> None:
        super().__init__(output, default_folder)
        self._scenario: dict[str, Any] = {}
        if scenario is not None:  # First, since its seed is that of a random pool or draws too.
            self.inputs["scenario"], self._scenario = read_scenario(scenario)
            if (seed := self._scenario.pop("seed", None)) is not None and not is_given("seed"):
                self.seed = self.given["seed"] = seed
        self.source, self._protocol, self._draws = source, protocol, draws
        self.ensemble: Ensemble | None = None
        reading: Reading | Draws
        if draws and not source.pool:
            self._refuse(("draws", "names"), "needs a POOL file with draws, a covariance or a fit")
        if source.example:
            reading, subject = self._example(), "a made-up lake"
        elif source.pool:
            reading, subject = self._read(source.pool), source.pool.name
        else:
            reading, subject = self._draw(), "a random pool"
        self._take(reading[0])
        self.title = f"The community of {subject}"
        self.introduce(reading.description, reading.notes)
        if (additive := source.additive_allee) is not None:
            if len(additive) != 2:
                raise InputError(
                    "--additive-allee takes a strength and a half-saturation: 0.02,0.01"
                )
            self.add_allee(AdditiveAllee(*additive))
        if source.cubic_allee is not None:
            self.add_allee(CubicAllee(source.cubic_allee))
        if "allee" in self._scenario:
            self.add_allee(self._scenario.pop("allee"))

    @property
    def subject(self) -> Pool | Ensemble:
        """The ensemble if there is one, or else the pool."""
        return self.ensemble or self.pool

    def _take(self, subject: Pool | Ensemble) -> None:
        if isinstance(subject, Ensemble):
            self.ensemble, self.pool = subject, subject[0]
            self.inputs["ensemble"] = {"draws": len(subject), "names": subject.names}
        else:
            self.pool, self.inputs["pool"] = subject, pool_record(subject)

    def add_allee(self, allee: Allee) -> None:
        """Give the pool, or every draw, an Allee effect."""
        if self.pool.allee:
            raise InputError("the pool has an Allee effect already; give only one")
        pools = [altered(pool, allee=allee) for pool in self.ensemble or [self.pool]]
        self._take(Ensemble(pools, notes=self.ensemble.notes) if self.ensemble else pools[0])

    def _refuse(self, names: tuple[str, ...], reason: str) -> None:
        for name in names:
            if self.given[name] is not None and self.given[name] is not False:
                raise InputError(f"--{name.replace('_', '-')} {reason}")

    def _read(self, path: Path) -> Reading | Draws:
        """One pool wherever the file is one, unless it is a fit or the options ask for draws."""
        self._refuse(("resources",), "describes a random pool; for a table, use --resources-in")
        if "noise" in self.given:
            self._refuse(("sigma",), "describes a random pool; for the sigma of noise, use --noise")
        self._refuse(_RANDOM_FLAGS, "describes a random pool; leave it or POOL out")
        flags = {name: self.given[name] for name in _FILE_FLAGS}
        flags["growth"], asked = _numbers_or_path(self.source.growth), self._draws
        if asked and (asked.more or asked.draws or path.is_dir()):
            return self._read_draws(path, flags)
        if path.is_dir():
            raise InputError(f"{path} is a folder, but {self._needs_one_pool}")
        parts = {name: _numbers_or_path(self.given[name]) for name in _PARTS}
        parts |= {"resources_in": self.source.resources_in, "impact": self.source.impact}
        try:
            reading = load(path, **flags, **parts)
        except InputError as error:
            is_one_table = any(part is not None for part in parts.values())
            if is_one_table or not path.is_file():  # A pipe cannot be read again.
                raise
            try:
                draws = self._read_draws(path, flags | {"stored_only": True})
            except NoDraws:
                raise error from None
            if not asked:
                raise InputError(f"{path} holds draws, but {self._needs_one_pool}") from None
            return draws
        if asked and reading.layout == "saved fit":
            return self._read_draws(path, flags)
        if asked:
            self._refuse(("names",), f"is for ensembles, and {path} was read as one pool")
        if asked and reading.layout in ("parameter list", "long table") and path.is_file():
            with suppress(InputError):
                fitting.load_ensemble(path, draws=1, seed=0, **flags)
                hint = " It also gives the uncertainty, which --draws 200 would carry through."
                return reading._replace(description=reading.description + hint)
        return reading

    @property
    def _needs_one_pool(self) -> str:
        return (
            f"`ecolv {self.command}` works on one pool; give it one draw or their summary, or give "
            "the ensemble to run, simulate, persistence, count, viability or sensitivity"
        )

    def _read_draws(self, path: Path, flags: dict[str, Any]) -> Draws:
        self._refuse(_RESOURCE_FLAGS, "is for one pool; title each draw's columns uptake:NAME")
        more, draws, names = self._draws or ((), 1, None)
        paths = [path, *more]
        self._files += [
            *more,
            *(x for each in paths if each.is_dir() for x in each.iterdir() if x.is_file()),
        ]
        labels = None if names is None else [name.strip() for name in names.split(",")]
        return fitting.load_ensemble(paths, draws=draws, seed=self.seed, names=labels, **flags)

    def _example(self) -> Reading:
        if self.source.pool:
            raise InputError("--example takes the place of a POOL file; leave one of them out")
        flags = *_RANDOM_FLAGS, "growth", *_FILE_FLAGS, *_RESOURCE_FLAGS
        self._refuse(flags, "does not go with --example")
        description = "A shallow lake of 8 species. Its numbers are made up, not measured."
        return Reading(example_pool(), description, [])

    def _draw(self) -> Reading:
        self._refuse(("growth", *_FILE_FLAGS, *_RESOURCE_FLAGS), "needs a POOL file")
        defaults = {"size": 40, "sigma": 0.2, "law": "gaussian"}
        recipe = {k: v if self.given[k] is None else self.given[k] for k, v in defaults.items()}
        k = self.source.resources
        draw: Any = partial(ResourcePool.random, resources=k) if k else RankOnePool.random
        pool = draw(**recipe, seed=self.seed)
        shared = f"{k:,} resources ({{law}} uptake" if k and k > 1 else "one resource ({law} β"
        description = (
            f"A random pool of {{size:,}} species that compete for {shared}, "
            "σ = {sigma:g}, seed {seed})."
        )
        return Reading(pool, description.format(**recipe, seed=self.seed), [])

    def _values(self, text: str, quantity: str) -> Floats:
        """A number for each species, from an option that holds them or names their file."""
        species, values = species_of(self.pool), _numbers_or_path(text)
        if isinstance(values, str):
            names, notes = list(species.given or ()) or None, list[str]()
            values, _ = read_values(
                values, quantity, names, species.size, "the pool", self.source.encoding, notes
            )
            self.introduce(None, notes)
        self.inputs[quantity] = species.values(values, f"--{quantity}")
        return self.inputs[quantity]

    def start(self, text: str | None) -> Floats | None:
        """The starting abundances that --start gives, if any."""
        return None if text is None else self._values(text, "start")

    def settings(self) -> dict[str, Any]:
        """The options that were given, but for noise, under the names that `assemble` takes."""
        given = self._protocol._asdict().items()
        found = {key: x for key, x in given if x is not None and key not in _NOISE_KEYS}
        if "immigration" in found:
            found["immigration"] = self._values(found["immigration"], "immigration")
        if (dilution := found.pop("dilution", None)) is not None:
            if len(dilution) != 2:
                raise InputError("--dilution takes a period and a factor: 24,100")
            found["events"] = [SerialDilution(*dilution)]
        return found

    def noise(self) -> list[Any]:
        """The kinds of noise, if any. Each option replaces one key of the scenario's [noise]."""
        found = dict(self._scenario.get("noise", {}))
        for flag, key in _NOISE_KEYS.items():
            if isinstance(value := getattr(self._protocol, flag), str):
                value = species_of(self.pool).amounts(self._values(value, flag), f"--{flag}")
            if value is not None:
                found[key] = value
        return noise_from(**found)

    def simulation(self, start: str | None, **options: Any) -> dict[str, Any]:
        """What `simulate` takes: the scenario's settings, each replaced by its option if given."""
        found = {key: value for key, value in self._scenario.items() if key != "noise"}
        if "start" in found:
            found["x0"] = species_of(self.pool).amounts(found.pop("start"), "start")
        options |= {"x0": self.start(start)} | self.settings()
        if "events" in options:
            others = (x for x in found.get("events", ()) if not isinstance(x, SerialDilution))
            options["events"] = [*others, *options["events"]]
        if noise := self.noise():
            options |= {"noise": noise, "seed": self.seed}
        return found | {key: value for key, value in options.items() if value is not None}
