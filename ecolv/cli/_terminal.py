"""Sections as plain text."""

import codecs
import re
import shutil
import sys
import textwrap
from collections.abc import Sequence

import click

from .._types import Frame
from ..report import Section, text_table

_MOST_ROWS, _WIDEST = 8, 110
_RAISED = "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"
_LOWERED = str.maketrans(_RAISED, "-0123456789")


def printable(text: str) -> str:
    """Text without the codes that a terminal would obey."""
    if not codecs.lookup(sys.stdout.encoding or "ascii").name.startswith("utf"):
        # Code pages hold some raised digits and not others, so a power is spelt out as a whole.
        text = re.sub(f"[{_RAISED}]+", lambda power: "^" + power[0].translate(_LOWERED), text)
    return "".join(c if c.isprintable() else " " for c in text)


def _width() -> int:
    return max(min(shutil.get_terminal_size((100, 24)).columns - 1, _WIDEST), 30)


def say(sentence: str, lead: str = "", *, err: bool = False) -> None:
    """Print a sentence after `lead`. It is wrapped for a terminal, and whole for a pipe."""
    text = lead + printable(sentence)
    if (sys.stderr if err else sys.stdout).isatty():
        indent = " " * len(lead)
        text = textwrap.fill(
            text, _width(), subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
        )
    click.echo(text, err=err)


def show(section: Section) -> None:
    """Print a section's sentences, its caveats and the start of its first table."""
    click.secho(f"\n{printable(section.title)}", bold=True)
    for line in section.lines:
        say(line, "  ")
    for caveat in section.caveats:
        say(caveat, "  Caution: ")
    for caption, frame in list(section.shown.items())[:1]:
        if not frame.empty:
            click.echo()
            say(caption.removesuffix(".") + ":", "  ")
            click.echo(textwrap.indent(_table(frame), "    "))


def show_findings(sections: Sequence[Section]) -> None:
    """Sum up several sections."""
    if len(findings := [section.finding for section in sections if section.finding]) > 1:
        click.secho("\nFindings", bold=True)
        for finding in findings:
            say(finding, "  - ")
        for caveat in dict.fromkeys(caveat for section in sections for caveat in section.caveats):
            say(caveat, "  Caution: ")


def _table(frame: Frame) -> str:
    from tabulate import tabulate

    table = text_table(frame, _MOST_ROWS + (len(frame) == _MOST_ROWS + 1))
    sides = ["right" if is_number else "left" for is_number in table.is_number]
    # Titles fold before cells do, until the table fits.
    for title_width, cell_width in ((60, 60), (14, 60), (12, 40), (10, 28), (8, 20)):
        text = tabulate(
            [[_folded(cell, cell_width) for cell in row] for row in table.rows],
            [_folded(title, title_width) for title in table.titles],
            colalign=sides,
            disable_numparse=True,
        )
        if max(map(len, text.splitlines())) <= _width() - 4:
            break
    rest = table.total - len(table.rows)
    return text + f"\n... and {rest:,} more rows" * (rest > 0)


def _folded(text: str, width: int) -> str:
    return textwrap.fill(printable(text), width, break_long_words=False, break_on_hyphens=False)
