"""Sections made ready for the templates, which the page and notebooks share."""

import re
from base64 import b64encode
from collections.abc import Callable, Sequence
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any, NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from .. import drawing
from .._text import whole
from .._types import Figure, Frame
from ._paths import without_folders
from ._section import Section
from ._tables import TextTable, text_table

FIRST_ROWS = 12
_MOST_COLUMNS, _PIXELS_AN_INCH = 12, 96
# Control codes, the marks that would turn the text after them round, and undecodable bytes.
_UNPRINTABLE = re.compile("[\0-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_LEFTWARD = "\u0590-\u08ff\ufb1d-\ufdff\ufe70-\ufefc"
_LEFTWARD_WORDS = re.compile(f"[{_LEFTWARD}]+(?:[ \u200c\u200d]+[{_LEFTWARD}]+)*")


class Picture(NamedTuple):
    """A figure as SVG in base 64. It has no `data` if it could not be drawn."""

    caption: str
    alt: str = ""
    data: str = ""
    width: int = 0
    height: int = 0


class Part(NamedTuple):
    """A section with its figures drawn, and its tables as (caption, cells, CSV file)."""

    section: Section
    anchor: str
    pictures: list[Picture]
    tables: list[tuple[str, TextTable, str | None]]

    @property
    def is_absent(self) -> bool:
        """Whether the question went unanswered."""
        return "skipped" in self.section.data and not (self.section.finding or self.tables)

    @property
    def summary(self) -> str:
        """The finding, or why there is none."""
        return " ".join(self.section.lines[:1]) if self.is_absent else self.section.finding


def prepare(
    section: Section, anchor: str, faults: list[str], *, most_rows: int, has_files: bool = False
) -> Part:
    """Draw a section's figures and spell its tables. Undrawn figures go in `faults`."""
    pictures = [_picture(caption, draw, faults) for caption, draw in section.figures.items()]
    shown = section.shown or {
        name.replace("_", " ").capitalize(): frame
        for name, frame in section.tables.items()
        if frame.shape[1] <= _MOST_COLUMNS and frame.index.name != "time"  # Those are drawn.
    }
    tables = [
        (
            caption.removesuffix("."),
            text_table(frame, most_rows),
            _file_of(frame, section) if has_files else None,
        )
        for caption, frame in shown.items()
        if not frame.empty
    ]
    return Part(section, anchor, pictures, tables)


def _file_of(frame: Frame, section: Section) -> str | None:
    """The CSV file that has the same rows as a table, if that is clear."""
    names = [name for name, table in section.tables.items() if table is frame] or [
        name for name, table in section.tables.items() if len(table) == len(frame)
    ]
    return f"{names[0]}.csv" if len(names) == 1 else None


def _picture(caption: str, draw: Callable[[], Figure], faults: list[str]) -> Picture:
    try:
        figure = draw()
        data = b64encode(drawing.render(figure, "svg")).decode()
    except Exception as error:  # A user's matplotlib settings can break drawing in any way.
        faults.append(f"a figure could not be drawn ({type(error).__name__}: {error})")
        return Picture(caption)
    width, height = (round(_PIXELS_AN_INCH * inches) for inches in figure.get_size_inches())
    return Picture(caption, str(figure.get_label() or caption), data, width, height)


def style(*names: str) -> str:
    """Some style sheets, as one."""
    return "".join((files(__package__) / "templates" / name).read_text("utf-8") for name in names)


def fill(template: str, paths: Sequence[str | Path] = (), **values: Any) -> str:
    """A template's HTML. All text in it is escaped, and has lost the folders of any paths."""
    return _environment(tuple(paths)).get_template(template).render(values)


@cache
def _environment(paths: tuple[str | Path, ...]) -> Environment:
    def clean(value: object) -> object:
        if isinstance(value, Markup) or not isinstance(value, str):
            return value
        return _UNPRINTABLE.sub(" ", without_folders(value, paths))

    def prose(text: str) -> Markup:
        """A sentence whose right-to-left names keep their places, with `commands` as code."""
        html = _LEFTWARD_WORDS.sub(r"<bdi>\g<0></bdi>", str(escape(clean(text))))
        return Markup(re.sub("`(ecolv[^`<]*)`", r"<code>\1</code>", html))

    environment = Environment(
        loader=PackageLoader("ecolv.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        finalize=clean,
    )
    environment.globals["first_rows"] = FIRST_ROWS
    environment.filters |= {"prose": prose, "whole": whole, "colour": drawing.known_colour}
    return environment
