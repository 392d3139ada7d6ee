"""`write_report`: the page, from Python."""

import os
import warnings
from collections.abc import Iterable
from pathlib import Path

from .. import _checks as check
from .._errors import InputError
from ..assembly import Conditions
from ..io import as_path, check_folder, write_files
from ..pools import Ensemble, Pool
from ._dispatch import describe, job_for, snake_case
from ._overview import overview
from ._page import Page, report_html
from ._section import EPSILON, REPLICATES, Section


def write_report(
    subject: object,
    path: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    title: str | None = None,
    seed: int = 0,
) -> Path:
    """Write one self-contained HTML page, and return its path.

    Args:
        subject: A result, or a list of results, each of which gets a section. A pool or ensemble
            alone gets the whole analysis of ``ecolv run``, and in a list only its description.
        path: The file to write.
        overwrite: Whether to replace a file that exists.
        title: The page's heading.
        seed: The seed for the analysis of a pool. Results were computed with their own.
    """
    path, seed = as_path(path), check.integer(seed, "seed", least=0)
    if not isinstance(title, str | None):
        raise InputError(f"title is {title!r}; it must be text")
    if path.is_dir():
        raise InputError(f"{path} is a folder; give the name of a file, such as report.html")
    if os.path.lexists(path) and not overwrite:
        raise InputError(f"{path} exists; choose another place, or allow it with overwrite=True")
    check_folder(path.parent, "choose another place")

    analysis = _analysis(subject, seed)
    sections = _described(subject) if analysis is None else list(analysis)
    options = {"title": title, "seed": None if analysis is None else seed or None}
    given = "".join(f", {key}={value!r}" for key, value in options.items() if value is not None)
    call = f"ecolv.write_report({_variable(subject)}, {path.name!r}{given})"
    page = Page(title or _title(subject, sections), call, None if analysis is None else seed)
    faults: list[str] = []
    write_files({path: report_html(page, sections, faults).encode()}, overwrite=overwrite)
    for fault in dict.fromkeys(faults):
        warnings.warn(fault, stacklevel=2)
    return path


def _analysis(subject: object, seed: int) -> Iterable[Section] | None:
    """The sections of a subject that gets a whole overview."""
    if work := job_for(subject, "overview"):
        return work(subject, seed)
    if isinstance(subject, Pool):
        return overview(subject, None, EPSILON, REPLICATES, seed, None, Conditions())
    return None


def _described(subject: object) -> list[Section]:
    results = subject if isinstance(subject, list | tuple) else [subject]
    if not results:
        raise InputError("there is nothing to report; give a pool, a result or a list of results")
    return [each if isinstance(each, Section) else describe(each) for each in results]


def _title(subject: object, sections: list[Section]) -> str:
    if isinstance(subject, Pool):
        return f"A community of {subject.size:,} species"
    if isinstance(subject, Ensemble):
        return f"An ensemble of {len(subject.names):,} species"
    return sections[0].title if len(sections) == 1 else "Results"


def _variable(subject: object) -> str:
    """What a user might have called the subject."""
    if isinstance(subject, list | tuple):
        return "results"
    return "pool" if isinstance(subject, Pool) else snake_case(type(subject))
