"""Which species has which colour."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

# Seven of Okabe and Ito's colours. Each of the other five is as far as can be from those before
# it and from the grey, in normal vision, deuteranopia and protanopia alike.
COLOURS = (
    "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000",
    "#BBCC77", "#770066", "#773322", "#2233AA", "#555555",
)  # fmt: skip
GREY = "#C8C8C8"
LEADERS = 7  # How many species of a large pool one figure should colour, to leave some for others.

_given: ContextVar[dict[str, str] | None] = ContextVar("palette", default=None)


@contextmanager
def one_palette() -> Iterator[None]:
    """Figures that are made inside agree on each species' colour. An outer palette stays."""
    outer = _given.get()
    token = _given.set({} if outer is None else outer)
    try:
        yield
    finally:
        _given.reset(token)


def known_colour(name: str) -> str | None:
    """The colour that an earlier figure in this palette gave to a species."""
    return (_given.get() or {}).get(name)


def species_colours(
    names: Sequence[str], everyone: Sequence[str] = (), spend: int | None = None
) -> list[str]:
    """A colour for each of `names`, the most important first, and grey once they run out.

    If there are enough for `everyone` in the pool, colours follow the pool's order, so that
    figures agree even without `one_palette`. Otherwise only the first `spend` get new ones.
    """
    given = _given.get()
    given = {} if given is None else given
    free = [colour for colour in COLOURS if colour not in given.values()]
    is_small = len(everyone) <= len(COLOURS)
    for name in (*everyone, *names) if is_small else names[:spend]:
        if free and name not in given:
            given[name] = free.pop(0)
    return [given.get(name, GREY) for name in names]


def known_colours(names: Iterable[str]) -> list[str]:
    """The colours given so far, and grey for the rest. If none is given, one plain colour."""
    return [known_colour(name) or (GREY if _given.get() else COLOURS[0]) for name in names]


def line_style(colour: str) -> str:
    """Thin lines of the later colours are hard to tell apart, so those are also broken."""
    return ("--", "-.", ":")[COLOURS.index(colour) % 3] if colour in COLOURS[LEADERS:] else "-"
