"""Users' names as labels: short, distinct, and in a font that has their letters."""

from collections import Counter
from collections.abc import Iterable
from functools import cache
from itertools import zip_longest
from pathlib import Path

from .._types import Figure


def literal(name: str, most: int = 30) -> str:
    """A user's text, shortened and safe from being read as mathematics."""
    name = "".join(c if c.isprintable() else " " for c in name)
    return (
        name if len(name) <= most else name[: most // 3] + "…" + name[most // 3 + 1 - most :]
    ).replace("$", r"\$")


def labels(names: Iterable[str], most: int = 30) -> list[str]:
    """`literal` for several names. Any that would look alike show where they differ."""
    names = list(names)
    short = [literal(name, most) for name in names]
    for label in [label for label, times in Counter(short).items() if times > 1]:
        alike = [i for i, each in enumerate(short) if each == label]
        columns = enumerate(zip_longest(*(names[i] for i in alike)))
        start = max(0, next((at for at, each in columns if len(set(each)) > 1), 0) - most // 4)
        for i in alike:
            rest = "…" * bool(start) + names[i][start:]
            short[i] = literal(rest if len(rest) <= most else rest[: most - 1] + "…", most)
    times = Counter(short)
    return [f"{label} ({i + 1})" if times[label] > 1 else label for i, label in enumerate(short)]


def fit_fonts(figure: Figure) -> None:
    """Let each text fall back on installed fonts for any letters that its own lacks."""
    from matplotlib import font_manager
    from matplotlib.text import Text

    for text in figure.findobj(Text):
        text.set_usetex(False)  # LaTeX may be missing, and would take names for markup.
        if not (words := text.get_text()).isascii():
            own = font_manager.get_font(font_manager.findfont(text.get_fontproperties()))
            lacking = [c for c in words if c.isprintable() and not own.get_char_index(ord(c))]
            families = [*text.get_fontfamily(), *filter(None, map(_family_with, lacking))]
            text.set_fontfamily(list(dict.fromkeys(families)))


@cache
def _installed() -> list[str]:
    """Font files, plain sans-serif first. matplotlib's own list misses any installed since."""
    from matplotlib import font_manager

    def rank(path: str) -> tuple[bool, bool, str]:
        name = Path(path).name.lower()
        is_plain = not any(word in name for word in ("bold", "italic", "oblique", "light", "thin"))
        return not is_plain, "sans" not in name, name

    return sorted(font_manager.findSystemFonts(), key=rank)


@cache
def _family_in(path: str) -> tuple[str, frozenset[int]]:
    """A font file's family and letters; none if matplotlib cannot draw with it."""
    from matplotlib import ft2font

    try:
        font = ft2font.FT2Font(path)
    except (OSError, RuntimeError):
        return "", frozenset()
    return font.family_name, frozenset(font.get_charmap() if font.scalable else ())


@cache
def _family_with(letter: str) -> str | None:
    from matplotlib.font_manager import fontManager

    for path in _installed():
        family, letters = _family_in(path)
        if ord(letter) in letters:
            if not any(font.fname == path for font in fontManager.ttflist):
                fontManager.addfont(path)
            return family
    return None
