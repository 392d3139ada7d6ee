"""A report is sent to others, so it names files without the folders that they were in."""

import os
import re
from collections.abc import Iterable
from pathlib import Path

# Not after a word or a slash, which leaves alone "a/b", addresses and network shares.
_START = r"(?<![\w/\\.:~-])"
_ROOT = re.compile(_START + r"(?:[A-Za-z]:)?[/\\](?![/\\\s])")
_LONGEST = 1024


def without_folders(text: str, given: Iterable[str | Path] = ()) -> str:
    """`text` with the `given` paths, and any full path on this machine, cut to their names."""
    if "/" not in text and "\\" not in text:
        return text
    folders = {
        str(folder) for path in given for folder in (Path(path).parent, os.path.dirname(path))
    }
    for folder in sorted(folders - {"", ".", os.sep}, key=len, reverse=True):
        text = re.sub(_START + re.escape(folder) + r"[/\\]+(?=\S)", "", text)
    start = 0
    while root := _ROOT.search(text, start):
        start, end = root.start(), root.end()
        # A folder's name may hold spaces, so only the disk can say where a path ends.
        for slash in re.finditer(r"[/\\]", text[root.end() : root.end() + _LONGEST]):
            if not os.path.isdir(text[start : root.end() + slash.end()]):
                break
            end = root.end() + slash.end()
        if end > root.end():
            text = text[:start] + text[end:]
        else:
            start = end
    return text
