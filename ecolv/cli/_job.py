"""What every command does before and after its own work."""

import itertools
import os
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import click

from .._errors import InputError
from .._text import listing
from .._types import Floats
from ..dynamics import SerialDilution
from ..io import (
    RESULT_FORMAT,
    RESULT_VERSION,
    Reading,
    csv_bytes,
    json_text,
    load,
    pool_record,
    read_scenario,
    read_values,
    refuse_to_replace,
    versions,
    write_files,
)
from ..pools import AdditiveAllee, Allee, CubicAllee, RankOnePool, altered, species_of
from ..report import Section, report_html


def check_folder(folder: Path) -> None:
    """Refuse, before any work is done, a folder that could not be written."""
    existing = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(
            f"cannot write in {existing}, which is not a writable folder; change --out"
        )


def new_folder(stem: str) -> Path:
    """Make `stem`, or stem-2, stem-3, … Making it claims it, so runs at once each get their own."""
    folder = Path(stem)
    for number in itertools.count(2):
        with suppress(FileExistsError):
            folder.mkdir()
            break
        folder = Path(f"{stem}-{number}")
    return folder


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() else " " for c in text)


class Output(NamedTuple):
    """The options that say where results go."""

    seed: int
    out: Path | None
    overwrite: bool
    as_json: bool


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


class Protocol(NamedTuple):
    """The options that say how a community is kept and followed. A command may lack any."""

    rtol: float | None
    extinction_threshold: float | None
    dilution: list[float] | None
    immigration: str | None


class Job:
    """One run of a command: where its results go, and what it has to say first."""

    def __init__(self, output: Output, default_folder: str | None = None) -> None:
        self.output, self.seed, context = output, output.seed, click.get_current_context()
        self.command, self.given = context.info_name, context.params
        self.title = f"ecolv {self.command}"
        self.opening: list[str] = []
        self.notes: list[str] = []
        self.inputs: dict[str, Any] = {}
        self.folder: Path | None = output.out
        self._new_folder = None if output.out or output.overwrite else default_folder
        if self.folder is None and default_folder:
            self.folder = Path(default_folder)
        if self.folder is not None:
            check_folder(self.folder.parent if self._new_folder else self.folder)
            if not output.overwrite and not self._new_folder:
                refuse_to_replace(self.folder / name for name in ("result.json", "report.html"))

    def say(self, line: str) -> None:
        """Print a line of the summary, out of the way of any JSON."""
        click.echo(_printable(line), err=self.output.as_json)

    def introduce(self, line: str | None, notes: list[str]) -> None:
        """Say at once how the input was understood."""
        if line:
            self.opening.append(line)
            self.say(line)
        for note in notes:
            self.notes.append(note)
            click.echo(_printable(f"Warning: {note}"), err=True)

    def _spare_inputs(self, outputs: Iterable[Path]) -> None:
        """Not even --overwrite replaces a file that this run read."""
        sources = [
            x for x in self.given.values() if isinstance(x, str | Path) and os.path.isfile(x)
        ]
        for path in filter(Path.exists, outputs):
            if any(map(path.samefile, sources)):
                raise InputError(f"{path} is an input, and a result has its name; change --out")

    def finish(self, *sections: Section) -> None:
        """Print the answers, and write them if there is a folder."""
        settings = {k: v for k, v in self.given.items() if k not in ("out", "overwrite", "as_json")}
        result = {
            "format": RESULT_FORMAT,
            "version": RESULT_VERSION,
            "command": self.command,
            "seed": self.seed,
            "versions": versions(),
            "inputs": {"options": settings, "read_as": self.opening, **self.inputs},
            "warnings": self.notes,
            **{section.key: section.data for section in sections},
        }
        if self.output.as_json:
            click.echo(json_text(result), nl=False)
        else:
            for section in sections:
                click.secho(f"\n{section.title}", bold=True)
                for line in section.lines:
                    self.say(f"  {line}")
        if self.folder is not None:
            self._write(
                new_folder(self._new_folder) if self._new_folder else self.folder, result, sections
            )

    def _write(self, folder: Path, result: dict[str, Any], sections: Sequence[Section]) -> None:
        """The numbers first, so that nothing that goes wrong in drawing can cost them."""
        files = {folder / "result.json": json_text(result).encode()}
        files |= {
            folder / f"{name}.csv": csv_bytes(t) for s in sections for name, t in s.tables.items()
        }
        page, overwrite, faults = folder / "report.html", self.output.overwrite, list[str]()
        self._spare_inputs([*files, page])
        write_files(files, overwrite=overwrite)
        made_with = ", ".join(f"{name} {version}" for name, version in versions().items())
        footer = f"Made with {made_with}. Seed {self.seed}."
        opening = [*self.opening, *(f"Warning: {note}" for note in self.notes)]
        html = report_html(self.title, opening, sections, footer, faults)
        write_files({page: html.encode(errors="replace")}, overwrite=overwrite)
        if overwrite and (older := set(folder.glob("*.csv")) - set(files)):
            stale = listing(sorted(path.name for path in older))
            faults.append(f"these tables in {folder} are not from this run: {stale}")
        self.introduce(None, list(dict.fromkeys(faults)))
        self.say("")
        self.say(f"Wrote {page}, with CSV tables and result.json beside it.")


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
        self.pool, description, notes = self._read(source.pool) if source.pool else self._draw()
        self.title = f"The community of {source.pool.name if source.pool else 'a random pool'}"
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
