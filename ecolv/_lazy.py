"""Each folder lists what it offers once, in its ``__init__.pyi``, and loads it on first use."""

import sys
from collections.abc import Callable

from lazy_loader import attach_stub


def offer(
    folder: str, *own: str
) -> tuple[Callable[[str], object], Callable[[], list[str]], list[str]]:
    """A folder's ``__getattr__``, ``__dir__`` and ``__all__``.

    The last two show only the public names: the package's, and the folder's `own`. The rest of
    the list is for the other folders.
    """
    get, _, names = attach_stub(folder, str(sys.modules[folder].__file__))
    public = [name for name in names if name in (*sys.modules[__package__].__all__, *own)]
    return get, public.copy, public
