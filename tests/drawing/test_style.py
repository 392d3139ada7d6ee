import io

import numpy as np
import pytest
from matplotlib import font_manager, rcParams
from matplotlib.colors import to_hex
from scipy.spatial.distance import pdist

from ecolv.drawing import (
    COLOURS,
    GREY,
    known_colour,
    labels,
    literal,
    one_palette,
    panels,
    ranked_bars,
    species_colours,
)


def test_names_are_short_and_never_mathematics():
    assert literal("$x$\n") == r"\$x\$ "
    assert len(literal("a" * 100, 30)) == 30


def test_a_notebook_can_show_a_figure():
    assert panels()[0]._repr_png_().startswith(b"\x89PNG")


# Machado, Oliveira and Fernandes (2009), at full severity, in linear RGB.
VISION = {
    "normal": np.eye(3),
    "protanopia": [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
    "deuteranopia": [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
}
TO_XYZ = np.array([[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]])


@pytest.mark.parametrize("vision", VISION)
def test_no_two_colours_look_alike(vision):
    rgb = np.array([list(bytes.fromhex(colour[1:])) for colour in (*COLOURS, GREY)]) / 255
    linear = np.where(rgb < 0.04045, rgb / 12.92, ((rgb + 0.055) / 1.055) ** 2.4)
    xyz = np.clip(linear @ np.transpose(VISION[vision]), 0, 1) @ TO_XYZ.T / TO_XYZ.sum(axis=1)
    x, y, z = np.where(xyz > 0.008856, np.cbrt(xyz), 7.787 * xyz + 16 / 116).T
    assert pdist(np.c_[116 * y, 500 * (x - y), 200 * (y - z)]).min() > 17  # In CIELAB.


def test_a_species_keeps_its_colour_until_the_palette_ends():
    crowd = [f"s{i}" for i in range(40)]
    with one_palette():
        first = species_colours(crowd[30:35], crowd)
        with one_palette():
            every = species_colours(crowd, crowd)
        assert every[30:35] == first
        assert sorted(c for c in every if c != GREY) == sorted(COLOURS)
        bars = ranked_bars(["s31", "s39"], np.array([2.0, 1.0]), "size").axes[0].patches
        assert [to_hex(bar.get_facecolor()).upper() for bar in bars] == [first[1], GREY]
    assert known_colour("s31") is None


def test_a_small_pool_needs_no_palette():
    assert species_colours(["c", "a"], "abc") == [COLOURS[2], COLOURS[0]]


def test_long_names_stay_distinct():
    names = [f"k__Bacteria;p__{p};c__unclassified;g__unclassified" for p in ("Firmi", "Proteo")]
    first, second = labels(names)
    assert "Firmi" in first
    assert "Proteo" in second
    rng = np.random.default_rng(0)
    for _ in range(50):
        names = {"".join(rng.choice(["a" * 20, "b", "\n", "\t"], 5)) for _ in range(30)}
        assert len(set(labels(names, 12))) == len(names)


@pytest.mark.filterwarnings("error")
def test_savefig_draws_names_in_any_script():
    if not any("CJK" in path for path in font_manager.findSystemFonts()):
        pytest.skip("no Noto CJK font is installed")
    before = rcParams["font.family"][:], rcParams["font.sans-serif"][:]

    def drawn(name):
        buffer = io.BytesIO()
        ranked_bars([name], np.ones(1), "size").savefig(buffer, format="raw")
        return buffer.getvalue()

    assert drawn("大腸菌") != drawn("乳酸菌")  # Boxes would be alike.
    assert (rcParams["font.family"], rcParams["font.sans-serif"]) == before
