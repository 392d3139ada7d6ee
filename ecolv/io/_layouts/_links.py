"""A matrix from one row for each pair of species."""

import unicodedata
from collections import Counter
from collections.abc import Sequence

import numpy as np

from ..._errors import InputError
from ..._text import listing
from ..._types import Floats
from ...pools import check_matrix_size
from .._names import folded, numbered_order
from ._columns import Titled
from ._contents import first_gap

# A row of the table, the species that acts (None for a growth rate), and the one affected.
Link = tuple[int, str | None, str]


def from_links(
    seen: Titled, links: Sequence[Link], value: int
) -> tuple[dict[str, Floats], list[str], str]:
    """The arrays, the names, and the place of any gap. A pair that is not listed is zero."""
    path = seen.table.path
    links = _spelt_alike(links)
    rates = [link for link in links if link[1] is None]
    names = list(dict.fromkeys(x for link in [*rates, *links] for x in link[1:] if x is not None))
    names = [names[i] for i in numbered_order(names) or range(len(names))]
    size = check_matrix_size(len(names))
    index = {name: i for i, name in enumerate(names)}
    spellings = Counter(map(folded, names))
    if alike := [repr(name) for name in names if spellings[folded(name)] > 1]:
        seen.notes.append(f"{path}: these were taken for different species: {listing(alike)}")
    table = seen.table.at([link[0] for link in links])
    values = table.numbers([value], gaps=True)
    # The last column holds growth.
    both, given = np.zeros((size, size + 1)), np.zeros((size, size + 1), dtype=bool)
    for row, ((_, source, target), number) in enumerate(zip(links, values[:, 0], strict=True)):
        at = index[target], size if source is None else index[source]
        if given[at]:
            what = "the growth of" if source is None else f"the effect of {source!r} on"
            raise InputError(
                f"{table.where(row, value)} gives {what} {target!r} a second time; keep one "
                "(one site, treatment or draw makes one pool)"
            )
        if source is None and np.isnan(number):
            raise InputError(f"{table.where(row, value)} has no value; fill in a growth rate")
        both[at], given[at] = number, True
    arrays = {"interactions": both[:, :size]}
    if rates:
        if lacking := [name for name in names if not given[index[name], size]]:
            raise InputError(f"{path} gives growth rates, but none for {listing(lacking)}")
        arrays["growth"] = both[:, size]
    if unlimited := [name for name in names if not given[index[name], index[name]]]:
        seen.notes.append(f"{path} gives no effect on itself for {listing(unlimited)}; 0 was used")
    return arrays, names, first_gap(table, [value], values)


def _spelt_alike(links: Sequence[Link]) -> Sequence[Link]:
    """Unicode has two spellings of an accented letter, which look the same. The first is kept."""
    first: dict[str, str] = {}
    names = dict.fromkeys(x for link in links for x in link[1:] if x is not None)
    same = {x: first.setdefault(unicodedata.normalize("NFC", x), x) for x in names}
    if len(first) == len(same):
        return links
    return [(row, source and same[source], same[target]) for row, source, target in links]
