"""What every command does before and after its own work."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import chain, count
from pathlib import Path
from typing import Any, NamedTuple

import click

from .. import report
from .._errors import InputError
from .._text import listing
from ..io import (
    RESULT_FORMAT,
    RESULT_VERSION,
    check_folder,
    csv_bytes,
    json_text,
    refuse_to_replace,
    versions,
    write_files,
)
from ..report import Section
from . import _terminal as terminal
from ._command_line import DESTINATIONS, command_line, input_files


def new_folder(stem: str) -> Path:
    """Make `stem`, or stem-2, stem-3, … Making it claims it, so runs at once each get their own."""
    folder = Path(stem)
    for number in count(2):
        with suppress(FileExistsError):
            folder.mkdir()
            break
        folder = Path(f"{stem}-{number}")
    return folder


class Output(NamedTuple):
    """The options that say where results go."""

    seed: int
    out: Path | None
    overwrite: bool
    as_json: bool


class Job:
    """One run of a command: where its results go, and what it has to say first."""

    def __init__(self, output: Output, default_folder: str | None = None) -> None:
        self.output, self.seed, context = output, output.seed, click.get_current_context()
        self.command, self.given = context.info_name, context.params
        self._files, self._line = [*chain(*input_files(context).values())], command_line(context)
        self.title = f"ecolv {self.command}"
        self.opening: list[str] = []
        self.notes: list[str] = []
        self.inputs: dict[str, Any] = {}
        self.attached: dict[str, bytes] = {}  # Further files for the folder, by name.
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
        terminal.say(line, err=self.output.as_json)

    def introduce(self, line: str | None, notes: list[str]) -> None:
        """Say at once how the input was understood."""
        if line:
            self.opening.append(line)
            self.say(line)
        for note in notes:
            self.notes.append(note)
            terminal.say(note, "Warning: ", err=True)

    def _spare_inputs(self, outputs: Iterable[Path]) -> None:
        """Not even --overwrite replaces a file that this run read, by name or by its folder."""
        for path in filter(Path.exists, outputs):
            if any(place.samefile(file) for place in (path, path.parent) for file in self._files):
                raise InputError(f"{path} is an input, and a result has its name; change --out")

    def finish(self, answers: Iterable[Section]) -> None:
        """Print each answer as soon as it is ready, and write them all if there is a folder."""
        sections = []
        for section in answers:
            sections.append(section)
            if not self.output.as_json:
                terminal.show(section)
        settings = {k: v for k, v in self.given.items() if k not in DESTINATIONS}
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
            terminal.show_findings(sections)
        if self.folder is not None:
            self.folder = new_folder(self._new_folder) if self._new_folder else self.folder
            self._write(self.folder, result, sections)

    def _write(self, folder: Path, result: dict[str, Any], sections: Sequence[Section]) -> None:
        """The numbers first, so that nothing that goes wrong in drawing can cost them."""
        files = {folder / "result.json": json_text(result).encode()}
        files |= {
            folder / f"{name}.csv": csv_bytes(t) for s in sections for name, t in s.tables.items()
        }
        files |= {folder / name: content for name, content in self.attached.items()}
        page, overwrite, faults = folder / "report.html", self.output.overwrite, list[str]()
        self._spare_inputs([*files, page])
        write_files(files, overwrite=overwrite)
        frame = report.Page(
            self.title, self._line, self.seed, self.opening, self.notes, self._files, has_files=True
        )
        html = report.report_html(frame, sections, faults)
        write_files({page: html.encode()}, overwrite=overwrite)
        if overwrite and (older := set(folder.glob("*.csv")) - set(files)):
            stale = listing(sorted(path.name for path in older))
            faults.append(f"these tables in {folder} are not from this run: {stale}")
        self.introduce(None, list(dict.fromkeys(faults)))
        self.say("")
        self.say(f"Wrote {page}, with CSV tables and result.json beside it.")
