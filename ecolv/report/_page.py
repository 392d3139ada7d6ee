"""The self-contained HTML report."""

import re
from base64 import b64encode
from collections.abc import Iterator, Sequence
from hashlib import sha256
from pathlib import Path
from typing import NamedTuple

from .. import drawing
from ..io import versions
from ._html import fill, prepare, style
from ._section import Section

_MOST_ROWS = 200


class Page(NamedTuple):
    """What a report says around its sections.

    `command` makes it again. `opening` says how the input was read, and `warnings` what was in
    doubt. `paths` are the user's files, and `has_files` whether CSV tables lie beside the page.
    """

    title: str
    command: str
    seed: int | None = None
    opening: Sequence[str] = ()
    warnings: Sequence[str] = ()
    paths: Sequence[str | Path] = ()
    has_files: bool = False


def report_html(page: Page, sections: Sequence[Section], faults: list[str]) -> str:
    """A page that needs no other file and runs no script. Undrawn figures go in `faults`."""
    sheet = style("section.css", "page.css")
    caveats = [caveat for section in sections for caveat in section.caveats]
    model_first = sorted(sections, key=lambda section: section.key != "community")
    with drawing.one_palette():
        parts = [
            prepare(section, anchor, faults, most_rows=_MOST_ROWS, has_files=page.has_files)
            for section, anchor in zip(sections, _anchors(sections), strict=True)
        ]
        return fill(
            "page.html",
            page.paths,
            page=page,
            parts=parts,
            warnings=list(dict.fromkeys([*map(_full_stop, page.warnings), *caveats])),
            methods=list(
                dict.fromkeys(section.method for section in model_first if section.method)
            ),
            versions=versions(),
            style=sheet,
            digest=b64encode(sha256(sheet.encode()).digest()).decode(),
        )


def _anchors(sections: Sequence[Section]) -> Iterator[str]:
    """A distinct address for each section, though their keys may repeat."""
    taken = {"findings", "methods"}
    for section in sections:
        anchor = stem = re.sub("[^a-z]+", "-", section.key.lower()) or "section"
        for number in range(2, len(taken) + 3):
            if anchor not in taken:
                break
            anchor = f"{stem}-{number}"
        taken.add(anchor)
        yield anchor


def _full_stop(note: str) -> str:
    """A reader's warning as a sentence. A first word that may be a name keeps its spelling."""
    is_plain = re.match("(a|an|as|the|these|some|no|in|only|every|most|left|read) ", note)
    return (note[0].upper() + note[1:] if is_plain else note).removesuffix(".") + "."
