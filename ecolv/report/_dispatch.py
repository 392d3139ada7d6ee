"""`describe` and `plot`: each kind of result is handed to the file that knows it."""

import re
from collections.abc import Callable
from importlib import import_module
from importlib.util import find_spec
from typing import Any, cast

from .._errors import InputError
from .._types import Figure
from ._batch import batch_section, is_plain_batch
from ._section import Section


def snake_case(kind: type) -> str:
    """A result's class, as a file or a variable would be named after it."""
    return re.sub(r"\B(?=[A-Z])", "_", kind.__name__.replace("DiGraph", "InvasionGraph")).lower()


def job_for(result: object, job: str) -> Callable[..., Any] | None:
    """`job` in the file that is named after the result's class, which loads only now.

    The jobs are `section(result)`, `figure(result)` and, for a subject that gets a whole analysis
    in `write_report`, `overview(subject, seed)`.
    """
    for kind in type(result).__mro__:
        file = f"{__package__}._{snake_case(kind)}"
        is_ours = kind.__module__.startswith(("ecolv.", "networkx.")) and find_spec(file)
        if is_ours and (work := getattr(import_module(file), job, None)):
            return work
    return None


def _hand_over(result: object, job: str, noun: str) -> Any:
    if work := job_for(result, job):
        return work(result)
    raise InputError(f"there is no {noun} for a {type(result).__name__}; pass the result of a call")


def describe(result: object) -> Section:
    """A result in the words and tables of the report."""
    if is_plain_batch(result):
        return batch_section(cast(Any, result))
    return _hand_over(result, "section", "section")


def plot(result: object) -> Figure:
    """The matplotlib figure of a result. Save it with its ``savefig`` method."""
    return _hand_over(result, "figure", "plot")
