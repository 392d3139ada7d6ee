import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy import stats

from ecolv.assembly._survival import Lifetimes, mean_interval

END = 10.0


def lifetimes(lost, stopped=END, t_end=END):
    lost = np.array(lost, dtype=float).reshape(len(lost), -1)
    return Lifetimes(lost, np.ones(lost.shape, bool), np.broadcast_to(stopped, len(lost)), t_end)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.integers(0, 12), st.booleans()), min_size=1, max_size=25))
def test_the_curve_and_its_summaries_are_kaplan_and_meiers(rows):
    time, stops = (np.array(column) for column in zip(*rows, strict=True))
    is_cut, is_loss = stops & (time < END), ~stops & (time < END)
    found = lifetimes(np.where(is_cut, np.nan, np.where(is_loss, time, np.inf)), time * 1.0)
    t = np.arange(END)
    curve = stats.ecdf(stats.CensoredData(time[is_loss], right=time[~is_loss])).sf.evaluate(t)
    curve[(t >= time.max()) & (curve > 0)] = np.nan
    np.testing.assert_allclose(found.survival(t).value[:, 0], curve, atol=1e-12)
    np.testing.assert_allclose(found.restricted_mean().value, curve.sum(), atol=1e-12)
    halved = t[curve <= 0.5 + 1e-9]
    median = halved[0] if halved.size else curve[-1] * np.inf
    np.testing.assert_equal(found.median().value[0], median)
    for value, lower, upper in (found.survival(t), found.median(), found.restricted_mean()):
        assert not np.any((value < lower - 1e-9) | (value > upper + 1e-9))


def test_intervals_have_a_width_when_all_or_none_last():
    bound = 0.025 ** (1 / 50)
    lasted, lost = lifetimes([np.inf] * 50), lifetimes(np.linspace(1, 2, 50))
    assert np.ravel(lasted.survival(np.array([END]))) == pytest.approx([1, bound, 1])
    assert np.ravel(lost.survival(np.array([END]))) == pytest.approx([0, 0, 1 - bound])
    assert np.ravel(lasted.restricted_mean()) == pytest.approx([END, END * bound, END])
    assert np.ravel(lasted.median()).tolist() == [np.inf, END, np.inf]


def test_replicates_that_stop_may_have_had_either_fate():
    found = lifetimes([np.nan] * 30 + [np.inf] * 70, stopped=1.0).survival(np.array([5.0]))
    lower = stats.binomtest(70, 100).proportion_ci().low
    assert np.ravel(found) == pytest.approx([1, lower, 1])


def test_a_species_that_was_never_present_has_no_summaries():
    found = Lifetimes(np.full((4, 1), np.nan), np.zeros((4, 1), bool), np.full(4, END), END)
    for estimate in (found.survival(np.ones(1)), found.median(), found.restricted_mean()):
        assert np.isnan(estimate).all()


def test_the_interval_of_a_mean_of_zeros_and_ones_is_the_exact_one():
    exact = stats.binomtest(3, 20).proportion_ci()
    assert mean_interval((np.arange(20) < 3) * 1.0, 0.0, 1.0) == pytest.approx(list(exact))


@pytest.mark.parametrize("n", [10, 200])
@pytest.mark.parametrize("t_end", [0.05, 1.0, 1e6])
@pytest.mark.parametrize("law", [stats.expon(), stats.lognorm(1.0), stats.invgauss(0.2)])
def test_intervals_cover_the_truth(law, t_end, n):
    times = law.rvs((n, 1000), random_state=np.random.default_rng(n))
    found = lifetimes(np.where(times < t_end, times, np.inf), t_end, t_end)
    t = np.linspace(0, min(t_end, 200), 100_001)
    median = law.median() if law.median() < t_end else np.inf
    for (_, lower, upper), truth in (
        (found.survival(np.array([t_end / 2])), law.sf(t_end / 2)),
        (found.median(), median),
        (found.restricted_mean(), np.trapezoid(law.sf(t), t)),
    ):
        assert np.mean((lower <= truth) & (truth <= upper)) > 0.93  # 0.95, less 3 standard errors.


def test_the_mean_keeps_its_precision_however_long_the_run():
    times = np.random.default_rng(0).exponential(1, 4000)
    _, lower, upper = lifetimes(times, 1e9, 1e9).restricted_mean()
    assert 1 < (upper - lower) / (2 * 1.96 * stats.sem(times)) < 1.25
