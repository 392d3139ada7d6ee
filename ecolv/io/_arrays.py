"""Named arrays from NumPy's and MATLAB's files, measured before they are loaded."""

import io
import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np

from .._errors import LimitError
from ..pools import check_matrix_size
from . import _cells

_NPY = b"\x93NUMPY"
# MATLAB's codes for types of element, and for classes of array.
_MATRIX, _COMPRESSED, _PLAIN = 14, 15, {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CONTAINERS, _SPARSE, _OPAQUE = (1, 2, 3), 5, 17
_BYTES_PER_OBJECT = 200


def is_mat(content: bytes) -> bool:
    """Whether `content` is a MATLAB file of version 5 or later."""
    return content.startswith(b"MATLAB") and content[126:128] in (b"IM", b"MI")


def read_arrays(content: bytes, path: Path) -> dict[str, Any] | None:
    """The arrays of an npy, npz or mat file; None for any other file.

    Pickled objects are refused, since loading one runs code.
    """
    if is_mat(content):
        kind, read = "mat", _mat
    elif content.startswith(_NPY):
        kind, read = "npy", _npy
    elif _cells.is_npz(content, path):
        kind, read = "npz", _npz
    else:
        return None
    with _cells.parsing(path, f"{kind} file", "save plain arrays of numbers or text"):
        return read(content, _Budget(path))


class _Budget:
    """The memory that a file's arrays will take, with each number as a float64."""

    def __init__(self, path: Path) -> None:
        self.path, self.left = path, _cells.MAX_UNPACKED_BYTES

    def spend(self, size: int) -> None:
        self.left -= abs(size)
        if self.left < 0:
            limit = _cells.MAX_UNPACKED_BYTES >> 20
            raise LimitError(f"{self.path} unpacks to over the limit of {limit} MB")


def _measure_npy(file: IO[bytes], budget: _Budget) -> None:
    npy = np.lib.format
    is_first = npy.read_magic(file) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0)(file)
    # Bytes hold a saved pool's record, which stays as it is.
    is_record = dtype == np.uint8 and getattr(file, "name", "") == "ecolv.npy"
    budget.spend(math.prod(shape) * (1 if is_record else max(dtype.itemsize, 8)))


def _npy(content: bytes, budget: _Budget) -> dict[str, Any]:
    _measure_npy(io.BytesIO(content), budget)
    return {"arr_0": np.load(io.BytesIO(content), allow_pickle=False)}


def _npz(content: bytes, budget: _Budget) -> dict[str, Any]:
    with np.load(io.BytesIO(content), allow_pickle=False) as archive:
        for entry in archive.zip.infolist():
            with archive.zip.open(entry) as file:
                if file.peek(len(_NPY)).startswith(_NPY):
                    _measure_npy(file, budget)
        return {key: np.asarray(archive[key]) for key in archive.files}


def _mat(content: bytes, budget: _Budget) -> dict[str, Any]:
    from scipy.io import loadmat

    order = "<" if content[126:128] == b"IM" else ">"
    if struct.unpack_from(f"{order}H", content, 124)[0] >> 8 != 1:
        raise ValueError("it is version 7.3; in MATLAB, save with '-v7'")
    _measure_mat(memoryview(content)[128:], order, budget)
    with warnings.catch_warnings(action="ignore"):
        variables = loadmat(io.BytesIO(content))
    arrays: dict[str, Any] = {}
    for name, value in variables.items():
        if name.startswith("__"):
            continue
        if value.dtype.names and value.size == 1:  # A struct, such as params.A and params.r.
            arrays |= {f"{name}.{field}": value[field].item() for field in value.dtype.names}
        else:
            arrays[name] = value
    return {name: _plain(value) for name, value in arrays.items()}


def _plain(value: Any) -> Any:
    """Text without MATLAB's cells and padding. A sparse matrix stays so until it is `dense`."""
    if not isinstance(value, np.ndarray):
        return value
    if value.dtype == object and all(
        isinstance(x, np.ndarray) and x.dtype.kind == "U" and x.size == 1 for x in value.flat
    ):
        return np.array([x.item() for x in value.flat], dtype=object)
    return np.char.rstrip(value) if value.dtype.kind == "U" else value


def texts(value: Any) -> Any:
    """An array of names as a list."""
    if not isinstance(value, np.ndarray):
        return value
    return [
        name.decode(errors="replace") if isinstance(name, bytes) else name
        for name in value.ravel().tolist()
    ]


def dense(value: Any) -> Any:
    """A sparse matrix as an array."""
    if not hasattr(value, "toarray"):
        return value
    check_matrix_size(max(value.shape))
    value.check_format()
    return value.toarray()


def _measure_mat(data: memoryview, order: str, budget: _Budget) -> None:
    """Walk the file's tags, since SciPy allocates whatever they claim."""
    for kind, body in _elements(data, order):
        if kind == _COMPRESSED:
            size, inflater = 0, zlib.decompressobj()
            for start in range(0, len(body), 4096):  # Each piece inflates to 4 MB at most.
                budget.spend(grown := len(inflater.decompress(body[start : start + 4096])))
                size += grown
            budget.left += size  # Its arrays are counted next.
            _measure_mat(memoryview(zlib.decompress(body)), order, budget)
        elif kind == _MATRIX and body:
            (_, flags), (_, shape), *_ = _elements(body, order, most=2)
            group, fields = struct.unpack_from(f"{order}I", flags)[0] & 0xFF, 1
            if group in _CONTAINERS[1:]:
                *_, (_, width), (_, titles) = _elements(body, order, most=3 + group)
                fields = max(len(titles) // struct.unpack_from(f"{order}i", width)[0], 1)
            if group not in (_SPARSE, _OPAQUE):
                count = math.prod(np.frombuffer(shape, f"{order}i4").tolist())
                budget.spend(count * (fields * _BYTES_PER_OBJECT if group in _CONTAINERS else 8))
            else:
                budget.spend(len(body))
            _measure_mat(body, order, budget)
        elif kind not in _PLAIN | {_MATRIX}:
            raise ValueError(f"it has an element of unknown type {kind}")


def _elements(
    data: memoryview, order: str, most: float = math.inf
) -> Iterator[tuple[int, memoryview]]:
    at = 0
    while at + 8 <= len(data) and (most := most - 1) >= 0:
        kind, size = struct.unpack_from(f"{order}II", data, at)
        if kind >> 16:  # A small element shares its eight bytes with its tag.
            yield kind & 0xFFFF, data[at + 4 : at + 4 + (kind >> 16)]
            at += 8
        elif at + 8 + size > len(data):
            raise ValueError("it is cut short")
        else:
            yield kind, data[at + 8 : at + 8 + size]
            at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)
