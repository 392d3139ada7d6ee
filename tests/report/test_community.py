import numpy as np
import pytest
from matplotlib.colors import to_hex

import ecolv
from ecolv import MatrixPool, RankOnePool, assemble, plot
from ecolv.drawing import one_palette, render
from ecolv.pools import model_of
from ecolv.report import describe

from ..twins import BISTABLE

CHAIN = MatrixPool(
    [[-0.1, 0, -1], [0, -0.01, 0.5], [0.5, -1, 0]], [1, -0.3, -0.2], names=["grass", "lynx", "hare"]
)


def rows(axes):
    return [label.get_text() for label in axes.get_yticklabels()]


def shades(pool):
    return plot(pool).axes[0].images[0].get_array().filled(0)


def test_a_food_chain_is_ordered_by_trophic_level():
    assert rows(plot(CHAIN).axes[0]) == ["grass", "hare", "lynx"]
    assert describe(CHAIN).data["pairs"] == {"exploitation": 2, "no interaction": 1}


@pytest.mark.parametrize("seed", range(3))
def test_shuffled_modules_come_together_in_any_units(seed):
    rng = np.random.default_rng(seed)
    module = rng.permutation(np.repeat([0, 1, 2], 6))
    matrix = -np.eye(18) - rng.uniform(0.2, 0.6, (18, 18)) * (module[:, None] == module)
    names = [f"{m}-{i}" for i, m in enumerate(module)]
    pool = MatrixPool(matrix, 1, names=names)
    order = [int(name[0]) for name in rows(plot(pool).axes[0])]
    assert np.count_nonzero(np.diff(order)) == 2
    rescaled = MatrixPool(matrix * 2.0 ** rng.integers(-30, 30, 18), 1, names=names)
    np.testing.assert_allclose(shades(rescaled), shades(pool))


def test_a_large_pool_is_sampled_and_says_so(monkeypatch):
    pool = MatrixPool(-np.eye(600) - 0.001, 1)
    monkeypatch.setattr(model_of(pool), "matrix", None)
    assert "sample of 400 of the 600" in describe(pool).lines[0]
    assert shades(pool).shape == (400, 400)


@pytest.mark.parametrize("seed", range(4))
def test_the_threshold_parts_survivors_from_the_rest(seed):
    rng = np.random.default_rng(seed)
    beta, growth = rng.normal(1, 0.3, 50), rng.uniform(0.5, 2, 50) if seed % 2 else np.full(50, 3)
    pool = RankOnePool(beta, growth=growth)
    trait = beta / growth if seed % 2 else beta
    assert np.array_equal(trait < describe(pool).data["threshold"], ecolv.equilibrium(pool).members)


def test_ten_thousand_species_make_small_figures():
    pool = RankOnePool.random(10_000, sigma=0.001, seed=0)
    for result in (pool, ecolv.equilibrium(pool), ecolv.reshuffle(pool, 0.1, replicates=4, seed=0)):
        assert len(render(plot(result), "svg")) < 100_000


def test_a_damped_oscillation_is_drawn_as_it_is():
    result = assemble(CHAIN)
    t, x = plot(result).axes[0].lines[0].get_data()
    times = np.linspace(1, 50, 400)
    truth = ecolv.simulate(CHAIN, t_end=50, times=times).x[:, 0]
    np.testing.assert_allclose(np.interp(times, t, x), truth, rtol=0.02)
    assert not np.allclose(
        np.interp(times, result.trajectory.t, result.trajectory.x[:, 0]), truth, rtol=0.02
    )


def test_a_run_with_immigration_is_not_redrawn_without_it():
    result = assemble(CHAIN, immigration=0.02)
    drawn = plot(result).axes[0].lines[0].get_ydata()
    np.testing.assert_array_equal(drawn, result.trajectory.x[-len(drawn) :, 0])


def test_a_species_has_one_colour_in_every_figure():
    with one_palette():
        legend = plot(assemble(BISTABLE, [0.1, 0.9])).axes[0].get_legend()
        states = plot(ecolv.alternative_states(BISTABLE)).axes[0]
    assert [text.get_text() for text in legend.get_texts()] == ["b", "a (lost)"]
    lines = dict(zip("ba", (to_hex(line.get_color()) for line in legend.get_lines()), strict=True))
    bars = map(to_hex, states.collections[0].get_facecolors())
    assert dict(zip(rows(states), bars, strict=True)) == lines


def test_the_finding_counts_the_trials_that_changed():
    # Only b can be lost, so its chance of that is the share of trials that change.
    pool = MatrixPool([[-1, 0], [-0.95, -1]], 1, names=["a", "b"])
    result = ecolv.reshuffle(pool, [0, 0.1], replicates=40, seed=0)
    changed = round(40 * result.lost[1, 1])
    assert 0 < changed < 40
    assert result.changed.tolist() == [0, changed]
    finding = describe(result).finding
    assert f"Errors of 10% in the interactions changed who survives in {changed} of 40" in finding


def test_a_return_from_next_to_nothing_is_a_caveat():
    pool = MatrixPool([[-1, 0], [-100, -1]], [-0.01, 1], names=["a", "b"])
    assert "b fell more than a trillionfold" in describe(assemble(pool, [1, 1])).caveats[0]
    assert not describe(assemble(CHAIN)).caveats


RUNAWAY = MatrixPool([[-1, 2], [2, -1]], 1, names=["a", "b"])


@pytest.mark.parametrize(
    ("question", "words"),
    [
        (lambda: MatrixPool([[-1]], 1), "a single species"),
        (lambda: MatrixPool(-np.eye(3), 1), "none affects another"),
        (lambda: RankOnePool([1.0]), "a single species"),
        (lambda: RankOnePool([1, 2, -1], growth=[1, 1, -0.1]), "times its resource use"),
        (lambda: RankOnePool([1, 2], allee=ecolv.CubicAllee(0.1)), "Allee"),
        (lambda: assemble(RUNAWAY), "grow without bound"),
        (lambda: assemble(MatrixPool(-np.eye(2), -1)), "No species survives."),
        (lambda: assemble(BISTABLE, [1, 0]), "b was never present."),
        (lambda: assemble(BISTABLE, [0.2, 0.1], t_max=0.1), "could not be confirmed"),
        (lambda: ecolv.simulate(RUNAWAY, t_end=50), "stopped early"),
        (lambda: ecolv.simulate(BISTABLE, [0.2, 0.1], t_end=5), "most abundant is a"),
        (lambda: ecolv.equilibrium(RUNAWAY), "not viable"),
        (lambda: ecolv.equilibrium(BISTABLE), "not stable"),
        (lambda: ecolv.alternative_states(BISTABLE), "2 alternative stable states"),
        (lambda: ecolv.basins(BISTABLE, 20, seed=0), "20 starts led to 2 different ends"),
    ],
)
def test_each_outcome_has_words_and_a_described_figure(question, words):
    result = question()
    section, figure = describe(result), plot(result)
    assert words in " ".join(section.lines)
    assert "nan" not in " ".join([*section.lines, section.method, figure.get_label()]).split()
    assert figure.get_label()
    assert b"<svg" in render(figure, "svg")
