"""A parameter list, as samplers and optimisers write: a name and a value in each row."""

import re
from collections.abc import Callable
from dataclasses import replace

from ..._errors import InputError
from ..._text import listing
from .._names import folded, numbered_order
from ._columns import Titled
from ._contents import Contents
from ._links import Link, from_links
from ._titles import MATRIX_NAMES, role_of

_WORD = r"[^\W\d]\w*?"
_BRACKETS = re.compile(rf"({_WORD})\s*[\[({{](.+)[\])}}]")
_SUFFIXES = re.compile(rf"({_WORD})(?:[._](\d+))(?:[._,](\d+))?\.?")
_DIGITS = re.compile(r"([^\W\d_]+)_?(\d)(\d)?")
# Names that some models use for these arrays, and others for something else.
GUESSES = {"interactions": ("beta", "b", "m", "aij"), "growth": ("alpha", "a", "b", "g", "rho")}

# The links that a style finds in the names, and the way it reads them, in words.
_Found = tuple[list[Link], tuple[str, str], tuple[str, ...]]
_Families = dict[str, list[tuple[int, list[str]]]]


def parameter_list(seen: Titled) -> Contents | None:
    """The matrix and growth rates among a model's parameters."""
    seen = _upright(seen)
    table = seen.table
    if not seen.has_values and table.rows[0][0] in seen.titles:
        return None  # A matrix, whose species may have names such as otu_1_2.
    columns = [0] if "name" in seen.chosen else filter(table.is_text, range(min(table.width, 5)))
    for at in columns:
        labels = [row[at].strip() for row in table.rows]
        if found := next(filter(None, (style(labels, seen) for style in _STYLES)), None):
            break
    else:
        return None
    links, sides, details = found
    value = seen.value_column([at])
    arrays, names, gap = from_links(seen, links, value)
    used = {link[0] for link in links}
    if unused := [label for i, label in enumerate(labels) if i not in used]:
        seen.notes.append(f"{table.path}: these rows were not used: {listing(unused)}")
    if absent := len(names) ** 2 - sum(link[1] is not None for link in links):
        seen.notes.append(f"{table.path} leaves out {absent:,} of the pairs; 0 was used")
    details += (f"values from {seen.titles[value]!r}",) if table.header else ()
    given = None if numbered_order(names) else names
    return Contents(arrays, given, "parameter list", sides, details, gap)


def is_across(seen: Titled) -> bool:
    """Whether the names of the parameters are in the header."""
    return sum(len(part[1]) == 2 for part in map(split_indices, seen.titles) if part) > 3


def _upright(seen: Titled) -> Titled:
    """One row of values under their names, as an optimiser writes, turned into a list."""
    table = seen.table
    if len(table.rows) > 1 or seen.chosen or not is_across(seen):
        return seen
    # Faults are reported first, while their places are still those in the file.
    table.numbers([i for i, title in enumerate(seen.titles) if split_indices(title)])
    rows = [list(pair) for pair in zip(seen.titles, table.rows[0], strict=True)]
    table = replace(table, header=None, rows=rows, lines=table.lines * len(rows), columns=[1, 2])
    return replace(seen, table=table, roles=[None, None])


def split_indices(label: str) -> tuple[str, list[str]] | None:
    """The name and indices of A[1,2], A[0, 1], A[1][2], A(1,2), A[ash, elm], A.1.2 or A_1_2."""
    if len(label) > 300:
        return None
    if found := _BRACKETS.fullmatch(label):
        return found[1].rstrip("_"), [x.strip(" '\"") for x in re.split(r",|\]\[", found[2])]
    found = _SUFFIXES.fullmatch(label)
    return (found[1], list(filter(None, found.groups()[1:]))) if found else None


def _indexed(labels: list[str], seen: Titled) -> _Found | None:
    return _from_families(list(map(split_indices, labels)), seen)


def _run_together(labels: list[str], seen: Titled) -> _Found | None:
    """a12 and r1, which can be told apart only for fewer than ten species."""
    parts = [
        x and (x[1], list(filter(None, x.groups()[1:]))) for x in map(_DIGITS.fullmatch, labels)
    ]
    known = {part[0].lower() for part in parts if part and len(part[1]) == 2} & set(MATRIX_NAMES)
    is_short = not any(re.search(r"\d{3}", label) for label in labels)
    return _from_families(parts, seen) if is_short and (known or seen.parameters) else None


def _from_families(parts: list[tuple[str, list[str]] | None], seen: Titled) -> _Found | None:
    vectors: _Families = {}
    matrices: _Families = {}
    for row, part in enumerate(parts):
        if part and len(part[1]) <= 2 and all(part[1]):
            (vectors, matrices)[len(part[1]) - 1].setdefault(part[0], []).append((row, part[1]))
    if not matrices:
        return None
    matrix = _family("interactions", matrices, seen, lambda name: name.lower() in MATRIX_NAMES)
    growth = _family("growth", vectors, seen, lambda name: role_of(name) == "growth")
    links: list[Link] = [(row, j, i) for row, (i, j) in matrices[matrix]]
    links += [(row, None, i) for row, (i,) in vectors.get(growth, ())]
    details = (f"interactions from {matrix!r}", *[f"growth from {growth!r}"] * bool(growth))
    return links, ("second index", "first index"), details


def _family(role: str, families: _Families, seen: Titled, fits: Callable[[str], bool]) -> str:
    """The name of the parameter that has this role. Only growth may have none."""
    path, flag = seen.table.path, f"--columns {role}=NAME (columns=)"
    if role in seen.parameters:
        names = [name for name in families if name == seen.parameters[role]]
    elif not (names := list(filter(fits, families))):
        names = [name for name in families if name.lower() in GUESSES[role]]
        if len(names) == 1:
            seen.notes.append(f"{path}: {names[0]!r} was taken for {role}; if not, give {flag}")
        elif role == "growth":
            return ""
    if len(names) != 1:
        raise InputError(f"{path}: which of {listing(families)} is {role}? Choose with {flag}")
    return names[0]


def _products(labels: list[str], seen: Titled) -> _Found | None:
    """The terms of the equations: ash for growth, and ash*elm for the effect of elm on ash."""
    terms = [re.split(r"[*:×]", label) for label in labels]
    links: list[Link] = [
        (i, x[1].strip(), x[0].strip()) for i, x in enumerate(terms) if len(x) == 2
    ]
    species = {target for _, source, target in links if source == target != ""}
    if not species or seen.parameters:
        return None
    links = [link for link in links if not species.isdisjoint(link[1:])]
    example = next((labels[i] for i, source, target in links if source != target), None)
    if example:
        seen.notes.append(
            f"{seen.table.path}: {example!r} was taken for the effect of the second on the first; "
            "if it is the reverse, pass --transpose (transpose=True)"
        )
    species |= {link[2] for link in links}
    links += [(i, None, label) for i, label in enumerate(labels) if label in species]
    return links, ("second name", "first name"), ()


def _regressions(labels: list[str], seen: Titled) -> _Found | None:
    """One regression for each species, as in brms: b_ash_Intercept, and b_ash_elm."""
    terms = [label.removeprefix("b_").partition("_")[::2] for label in labels]
    responses = {folded(name): name for name, term in terms if folded(term) == "intercept"}
    # brms drops punctuation from the name of a response, but not from that of a predictor.
    names = {key: term for name, term in terms if (key := folded(term)) == folded(name)}
    species = {key: names.get(key, name) for key, name in responses.items()}
    links: list[Link] = [
        (i, species.get(folded(term)), species[folded(name)])
        for i, (name, term) in enumerate(terms)
        if folded(name) in species and (folded(term) in species or folded(term) == "intercept")
    ]
    if len(links) == len(species) or seen.parameters:
        return None
    return links, ("predictor", "response"), ("growth from the intercepts",)


_STYLES = (_regressions, _indexed, _products, _run_together)
