"""`describe` and `plot`: each kind of result is handed to the file that knows it."""

from importlib import import_module
from importlib.util import find_spec
from typing import Any

from .._errors import InputError
from .._types import Figure
from ._section import Section


def _hand_over(result: object, job: str, noun: str) -> Any:
    """Call `job` in the file that is named after the result's class. It loads only now."""
    for kind in type(result).__mro__:
        name = "invasion_graph" if kind.__name__ == "DiGraph" else kind.__name__.lower()
        file = f"{__package__}._{name}"
        is_ours = kind.__module__.startswith(("ecolv.", "networkx.")) and find_spec(file)
        if is_ours and (work := getattr(import_module(file), job, None)):
            return work(result)
    raise InputError(f"there is no {noun} for a {type(result).__name__}; pass the result of a call")


def describe(result: object) -> Section:
    """A result in the words and tables of the report."""
    return _hand_over(result, "section", "section")


def plot(result: object) -> Figure:
    """The matplotlib figure of a result. Save it with its ``savefig`` method."""
    return _hand_over(result, "figure", "plot")
