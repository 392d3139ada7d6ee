"""From files to an ensemble: the layout of each, then the pools as `read_pool` builds them."""

import os
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ... import _checks as check
from ..._errors import InputError
from ..._text import counted
from ..._types import Seed
from ...pools import Ensemble, Pool
from .._arrays import is_mat, read_arrays
from .._cells import as_path, decode, open_archive, read_bytes, sheet_rows, text_rows
from .._layouts import Choices, Columns, header_test, parse_columns, split_indices
from .._names import numbered_order
from .._read_pool import Growth, build, contents_of
from .._table import table_of, without_collection
from .._vectors import Vector, read_grid, read_vector
from ._gaussian import gaussian
from ._sampler import block_for_each, is_header, row_for_each, without_commentary
from ._source import NoDraws, Source, check_draws
from ._stacked import for_draws, stacked

DEFAULT_DRAWS = 200
_DATA = re.compile(r"[^.~].*\.(csv|tsv|txt|dat|xlsx|npy|npz|mat|json)(\.(gz|bz2|xz|zip))?", re.I)


class Draws(NamedTuple):
    """An ensemble, one line on how it was read, and anything that the user should know."""

    ensemble: Ensemble
    description: str
    notes: list[str]


def load_draws(
    paths: Sequence[Path],
    *,
    draws: int | None = None,
    seed: Seed = None,
    names: Iterable[object] | None = None,
    growth: Any = None,
    competition: bool = False,
    transpose: bool = False,
    encoding: str | None = None,
    sheet: str | None = None,
    missing: float | None = None,
    columns: Columns | str | None = None,
    stored_only: bool = False,
) -> Draws:
    """The draws in these files and folders, joined. `NoDraws` is raised for one plain file.

    With `stored_only`, estimates with their errors count as a plain file.
    """
    choices, rng, notes = parse_columns(columns), check.generator(seed), list[str]()
    missing = None if missing is None else check.number(missing, "missing")
    draws = None if draws is None else check.integer(draws, "draws")
    growth_files = _growth_files(growth)
    files = _files(paths, growth_files)
    is_alone = list(paths) == files[:1]
    # Among several files, each list of estimates is one draw.
    fresh = (draws or DEFAULT_DRAWS) if is_alone and not stored_only else 0
    sources, sheets = [], dict[Path, Vector | None]()
    for path in files:
        content, said = read_bytes(path), list[str]()
        with without_collection():
            source = _source(content, path, encoding, sheet, choices, said, fresh, rng)
        if not isinstance(source, Source) and is_alone:
            raise source or NoDraws(
                f"{path} holds no draws, and no covariance or standard errors; an ensemble needs "
                "those, a stored fit, or a file for each draw. read_pool reads one pool"
            )
        if not isinstance(source, Source):
            said.clear()
            one, sheets[path] = contents_of(
                content, path, encoding, sheet, choices, said, growth is None
            )
            source = Source(1, lambda _, one=one: one, f"a {one.layout} for each draw")  # type: ignore[misc]
        sources.append(source)
        notes += said

    every = [(k, i) for k, source in enumerate(sources) for i in range(source.length)]
    if len(every) == 1 and paths[0].is_dir():
        raise InputError(
            f"cannot read the folder {paths[0]} as an ensemble, since it holds only one pool; "
            f"name the file {files[0].name} itself"
        )
    first, chosen = sources[0].draw(0), range(len(every))
    size = first.size
    if draws and draws < len(every):
        chosen = sorted(rng.choice(len(every), draws, replace=False))  # type: ignore[assignment]
    elif draws and draws > len(every):
        notes.append(f"{draws:,} draws were asked for, but there are {len(every):,}; all were used")
    check_draws(len(chosen), sum(array.size for array in first.arrays.values()))
    labels = check.species_names(names, size)
    is_last = sources[0].draws_last
    growth_of = _growth(growth, growth_files, len(every), size, is_last, encoding, notes)

    pools, doubts = list[Pool](), list[str]()
    for place in chosen:
        k, i = every[place]
        model, path = sources[k].draw(i), files[k]
        if labels and model.names and not numbered_order(model.names):
            if set(labels) != set(model.names):
                raise InputError(f"{path} names its species already; leave out --names (names=)")
        elif labels:
            model = model._replace(names=list(labels))
        given = growth_of(place)
        if sheets.get(path):
            given = Growth(None, sheets[path], "its sheet of growth rates")
        where = path if sources[k].length == 1 else Path(f"{path}, draw {i + 1}")
        said = []
        pool, details, meaning = build(model, where, given, competition, transpose, missing, said)
        doubts += [note.replace(str(where), str(paths[0])) for note in said]
        if pools and (odd := set(pool.names) ^ set(pools[0].names)):
            raise InputError(
                f"{where} and {files[every[chosen[0]][0]]} differ in their species, such as "
                f"{min(odd)!r}; every draw needs the same"
            )
        pools.append(pool)
    # One draw in the tail of a posterior is no reason to doubt the sign convention.
    notes += [note for note, times in Counter(doubts).items() if 2 * times > len(pools)]

    caveats = [caveat for source in sources for caveat in source.caveats]
    subject = str(paths[0]) if len(paths) == 1 else counted(len(files), "file")
    layouts = " and ".join(dict.fromkeys(source.layout for source in sources))
    taken = counted(len(pools), "draw") + f" out of {len(every):,}" * (len(pools) < len(every))
    how = f"{taken} of {size:,} species" + f" ({', '.join(details)})" * bool(details)
    description = f"Read {subject} as {layouts}, giving {how}: {meaning}."
    return Draws(Ensemble(pools, notes=caveats), description, _once(notes, files) + caveats)


def _source(
    content: bytes,
    path: Path,
    encoding: str | None,
    sheet: str | None,
    choices: Choices,
    notes: list[str],
    fresh: int,
    rng: np.random.Generator,
) -> Source | NoDraws | None:
    """The draws in one file, or so many `fresh` ones from its estimates, or any reason for none."""
    if (arrays := read_arrays(content, path)) is not None:
        return stacked(arrays, path, choices, notes, is_mat(content))
    if open_archive(content, path):
        rows, delimiter = sheet_rows(content, path, notes, sheet), ""
    elif sheet is not None or content.lstrip().startswith(b"{"):
        return None
    else:
        rows, delimiter = text_rows(decode(content, path, encoding, notes), path)
    rows, is_known = without_commentary(rows, path, notes), header_test(choices)
    try:
        table = table_of(rows, delimiter, path, notes, lambda x: is_header(x) or is_known(x))
    except InputError as error:
        if any(is_header(cells) for _, cells in rows[:5]):
            raise
        return NoDraws(str(error))
    source = row_for_each(table, choices, notes) or block_for_each(table, choices, notes)
    return source or (gaussian(table, choices, notes, fresh, rng) if fresh else None)


def _files(paths: Sequence[Path], apart: Sequence[Path] = ()) -> list[Path]:
    """These files, and the data files in these folders, with draw2 before draw10."""

    def order(path: Path) -> list[str]:
        return [
            part.zfill(20) if part.isdecimal() else part for part in re.split(r"(\d+)", path.name)
        ]

    files, skipped = [], {path.resolve() for path in apart}
    for path in paths:
        inside = [path]
        if path.is_dir():
            inside = [x for x in path.iterdir() if _DATA.fullmatch(x.name) and x.is_file()]
            if not (inside := sorted((x for x in inside if x.resolve() not in skipped), key=order)):
                raise InputError(f"the folder {path} holds no tables or arrays")
        files += inside
    if twice := [path for path, n in Counter(map(Path.resolve, files)).items() if n > 1]:
        raise InputError(f"{twice[0]} is given twice, so its draws would count double")
    return files


def _growth_files(growth: Any) -> list[Path]:
    given = growth if isinstance(growth, list | tuple) else [growth]
    if not all(isinstance(each, str | os.PathLike) for each in given):
        return []
    return _files(list(map(as_path, given)))


def _growth(
    growth: Any,
    files: list[Path],
    draws: int,
    size: int,
    is_last: bool,
    encoding: str | None,
    notes: list[str],
) -> Callable[[int], Growth]:
    """The user's growth rates for each draw: the same for all, or a row or a file for each."""
    if len(files) > 1:
        if len(files) != draws:
            raise InputError(f"growth has {len(files):,} files, but there are {draws:,} draws")
        return lambda i: Growth(growth, read_vector(files[i], "growth", encoding, notes), files[i])
    origin, labels = files[0] if files else "growth", None
    if files:
        arrays = read_arrays(read_bytes(files[0]), files[0]) or {}
        if len(arrays) == 1:
            (values,) = arrays.values()
        else:
            values, down, across = read_grid(files[0], "growth", encoding, [])
            labels = across if values.shape == (draws, size) else down
            labels = None if labels and all(map(split_indices, labels)) else labels
    else:
        values = 0 if growth is None else check.floats(check.values_of(growth), "growth")
    if sum(length > 1 for length in np.shape(values)) < 2:
        rates = read_vector(files[0], "growth", encoding, notes) if files else None
        return lambda _: Growth(growth, rates, origin)
    stack = for_draws(values, str(origin), draws, size, is_last and not labels)
    labels = labels if files else check.labels_of(growth)
    return lambda i: Growth(growth, (stack[i], labels), origin)


def _once(notes: list[str], files: list[Path]) -> list[str]:
    """The notes, with those that many files share said once."""
    kinds: dict[str, list[str]] = {}
    paths = re.compile("|".join(re.escape(str(path)) for path in files))
    for note in dict.fromkeys(notes):
        kinds.setdefault(paths.sub("", note), []).append(note)
    return [
        same[0] + f" (likewise in {counted(len(same) - 1, 'other file')})" * (len(same) > 1)
        for same in kinds.values()
    ]
