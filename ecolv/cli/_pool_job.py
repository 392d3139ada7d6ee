"""From the options that describe a pool and its keeping, to the pool and its settings."""

import os
from pathlib import Path
from typing import Any, NamedTuple

from .._errors import InputError
from .._types import Floats
from ..dynamics import SerialDilution
from ..io import Reading, load, pool_record, read_scenario, read_values
from ..pools import AdditiveAllee, Allee, CubicAllee, RankOnePool, altered, example_pool, species_of
from ._job import Job, Output

_FILE_FLAGS = ("competition", "transpose", "encoding", "sheet", "missing", "columns")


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


class Protocol(NamedTuple):
    """The options that say how a community is kept and followed. A command may lack any."""

    rtol: float | None
    extinction_threshold: float | None
    dilution: list[float] | None
    immigration: str | None


def _numbers_or_path(text: str | None) -> Any:
    if text is None or os.path.exists(text):
        return text
    try:
        return [float(part) for part in text.split(",")] if "," in text else float(text)
    except ValueError:
        return text


class PoolJob(Job):
    """A job on the pool that the shared options describe."""

    def __init__(
        self, output: Output, source: PoolSource, protocol: Protocol, default_folder: str | None
    ) -> None:
        super().__init__(output, default_folder)
        self.source, self._protocol = source, protocol
        if source.example:
            reading, subject = self._example(), "a made-up lake"
        elif source.pool:
            reading, subject = self._read(source.pool), source.pool.name
        else:
            reading, subject = self._draw(), "a random pool"
        self.pool, description, notes = reading
        self.title = f"The community of {subject}"
        self.inputs["pool"] = pool_record(self.pool)
        self.introduce(description, notes)
        if (additive := source.additive_allee) is not None:
            if len(additive) != 2:
                raise InputError(
                    "--additive-allee takes a strength and a half-saturation: 0.02,0.01"
                )
            self.add_allee(AdditiveAllee(*additive))
        if source.cubic_allee is not None:
            self.add_allee(CubicAllee(source.cubic_allee))

    def add_allee(self, allee: Allee) -> None:
        """Give the pool an Allee effect."""
        if self.pool.allee:
            raise InputError("the pool has an Allee effect already; give only one")
        self.pool = altered(self.pool, allee=allee)
        self.inputs["pool"] = pool_record(self.pool)

    def _refuse(self, names: tuple[str, ...], reason: str) -> None:
        for name in names:
            if self.given[name] is not None and self.given[name] is not False:
                raise InputError(f"--{name} {reason}")

    def _read(self, path: Path) -> Reading:
        self._refuse(("size", "sigma", "law"), "describes a random pool; leave it or POOL out")
        flags = {name: self.given[name] for name in _FILE_FLAGS}
        return load(path, growth=_numbers_or_path(self.source.growth), **flags)

    def _example(self) -> Reading:
        if self.source.pool:
            raise InputError("--example takes the place of a POOL file; leave one of them out")
        self._refuse(("size", "sigma", "law", "growth", *_FILE_FLAGS), "does not go with --example")
        description = "A shallow lake of 8 species. Its numbers are made up, not measured."
        return Reading(example_pool(), description, [])

    def _draw(self) -> Reading:
        self._refuse(("growth", *_FILE_FLAGS), "needs a POOL file")
        defaults = {"size": 40, "sigma": 0.2, "law": "gaussian"}
        recipe = {k: v if self.given[k] is None else self.given[k] for k, v in defaults.items()}
        pool = RankOnePool.random(**recipe, seed=self.seed)  # type: ignore[arg-type]
        description = (
            "A random pool of {size:,} species that compete for one resource "
            "({law} β, σ = {sigma:g}, seed {seed})."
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
        """The protocol's options that were given, under the names that `assemble` takes."""
        found = {key: value for key, value in self._protocol._asdict().items() if value is not None}
        if "immigration" in found:
            found["immigration"] = self._values(found["immigration"], "immigration")
        if (dilution := found.pop("dilution", None)) is not None:
            if len(dilution) != 2:
                raise InputError("--dilution takes a period and a factor: 24,100")
            found["events"] = [SerialDilution(*dilution)]
        return found

    def scenario(self, path: Path | None) -> dict[str, Any]:
        """The settings in a scenario file, whose Allee effect goes to the pool."""
        if path is None:
            return {}
        self.inputs["scenario"], settings = read_scenario(path)
        if "allee" in settings:
            self.add_allee(settings.pop("allee"))
        if "start" in settings:
            settings["x0"] = species_of(self.pool).amounts(settings.pop("start"), "start")
        return settings
