"""Unpacking gzip, bzip2, xz and zip files, never past a limit."""

import io
import re
import zipfile
from importlib import import_module
from pathlib import Path, PurePosixPath
from typing import IO

from .._errors import InputError, LimitError
from .._text import listing

# Each format's first bytes, and the module that opens it. A Python may be built without one.
_STREAMS = {rb"\x1f\x8b": "gzip", rb"BZh[1-9](1AY&SY|\x17rE8P)": "bz2", rb"\xfd7zXZ\0": "lzma"}


def unpacked(content: bytes, path: Path, limit: int) -> bytes:
    """What a compressed file holds. Any other content, such as xlsx or npz, is left as it is."""
    try:
        if (stream := _open(content, path)) is None:
            return content
        with stream:
            # Measured first, so that a file past the limit never takes up its memory.
            size = 0
            while piece := stream.read(1 << 20):
                if (size := size + len(piece)) > limit:
                    raise LimitError(f"{path} unpacks to over the limit of {limit >> 20} MB")
            stream.seek(0)
            return stream.read(size)
    except (InputError, LimitError):
        raise
    except Exception as error:  # Each library has its own errors for damage.
        raise InputError(f"{path} is a damaged archive ({error}); save it again") from None


def _open(content: bytes, path: Path) -> IO[bytes] | None:
    for mark, module in _STREAMS.items():
        if re.match(mark, content):
            return import_module(module).open(io.BytesIO(content))
    if not content.startswith(b"PK\x03\x04"):
        return None
    archive = zipfile.ZipFile(io.BytesIO(content))
    files = [
        entry
        for entry in archive.infolist()
        if not entry.is_dir() and not PurePosixPath(entry.filename).name.startswith(".")
    ]
    names = [entry.filename for entry in files]
    if any(name.endswith((".npy", ".xml")) for name in names):
        return None
    if len(files) != 1:
        raise InputError(f"{path} holds these files: {listing(names)}; unpack the one to read")
    # zipfile inflates the other methods without a bound.
    if files[0].compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError(f"{path} is zipped by an unusual method; unpack it")
    return archive.open(files[0])
