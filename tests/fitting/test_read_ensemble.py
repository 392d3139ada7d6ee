"""Every layout of draws gives back the arrays that were written."""

import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat

import ecolv
from ecolv import Ensemble, InputError, read_ensemble

pytestmark = pytest.mark.usefixtures("in_empty_folder")
NAMES = ["ash", "elm", "oak"]


def posterior(draws=12, size=3):
    rng = np.random.default_rng(0)
    return rng.normal(0, 0.1, (draws, size, size)) - np.eye(size), rng.normal(1, 0.1, (draws, size))


A, R = posterior()


def read(*arguments, **options):
    """The ensemble, and its warnings as one text."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        return read_ensemble(*arguments, **options), "\n".join(str(w.message) for w in caught)


def assert_holds(ensemble, matrices=A, rates=R):
    assert_allclose([pool.interactions for pool in ensemble], matrices, rtol=1e-14)
    assert_allclose([pool.growth for pool in ensemble], rates, rtol=1e-14)


def across(matrix="A[{},{}]", vector="r[{}]", labels=(1, 2, 3), matrices=A, rates=R):
    """A row for each draw. As in Stan, the first index runs fastest."""
    places = list(enumerate(labels))
    columns = {vector.format(x): rates[:, i] for i, x in places}
    pairs = {matrix.format(x, y): matrices[:, i, j] for j, y in places for i, x in places}
    return pd.DataFrame(columns | pairs)


@pytest.mark.parametrize("lead", [(12,), (2, 6), (3, 4), (1, 12)])
def test_stacked_arrays(lead):
    matrices, rates = A.reshape(*lead, 3, 3), R.reshape(*lead, 3)
    np.savez("first.npz", A=matrices, r=rates, names=NAMES)
    np.save("A.npy", matrices)
    np.save("r.npy", rates)
    last = {"A": np.moveaxis(matrices, (-2, -1), (0, 1)), "r": np.moveaxis(rates, -1, 0)}
    savemat("last.mat", last | {"names": np.array(NAMES, dtype=object)})
    for path in ("first.npz", "last.mat"):
        assert_holds(ensemble := read_ensemble(path))
        assert list(ensemble.names) == NAMES
    assert_holds(read_ensemble("A.npy", growth="r.npy"))
    assert_holds(read_ensemble("A.npy", growth=R))


def test_as_many_draws_as_species_follows_the_files_convention_and_says_so():
    np.savez("cube.npz", A=A[:3], r=R[:3])
    savemat("cube.mat", {"A": np.moveaxis(A[:3], 0, -1), "r": R[:3].T})
    for path, words in (("cube.npz", "first, as in NumPy"), ("cube.mat", "last, as in MATLAB")):
        ensemble, said = read(path)
        assert_holds(ensemble, A[:3], R[:3])
        assert words in said


def test_the_options_of_one_pool_apply_to_each_draw():
    holed = -A.transpose(0, 2, 1)
    holed[:, 1, 0] = np.nan
    np.save("A.npy", holed)
    options = {"competition": True, "transpose": True, "names": NAMES}
    with pytest.raises(InputError, match=r"draw 1.*'elm' on 'ash'.*--missing"):
        read_ensemble("A.npy", growth=1, **options)
    ensemble = read_ensemble("A.npy", growth={"oak": 3, "ash": 1, "elm": 2}, missing=0, **options)
    assert_holds(ensemble, np.where(np.isnan(holed.transpose(0, 2, 1)), 0, A), [[1, 2, 3]] * 12)


def test_a_file_for_each_draw():
    for folder in ("pools", "matrices", "rates"):
        Path(folder).mkdir()
    for i, pool in enumerate(Ensemble.from_arrays(A, R, names=NAMES)):
        order = NAMES[::-1] if i % 2 else NAMES
        pool.to_frame().loc[order, [*order, "growth"]].to_csv(f"pools/draw{i}.csv")
        np.savetxt(f"matrices/A{i}.txt", A[i])
        np.savetxt(f"rates/r{i}.txt", R[i])
    Path("pools/README.md").write_text("Not a draw.")
    assert_holds(read_ensemble("pools"))
    assert_holds(read_ensemble(["pools/draw2.csv", "pools/draw1.csv"]), A[[2, 1]], R[[2, 1]])
    assert_holds(read_ensemble("matrices", growth="rates"))
    pd.DataFrame(R, columns=NAMES).to_csv("matrices/rates.csv", index=False)
    assert_holds(read_ensemble("matrices", growth="matrices/rates.csv"))
    Path("pools/draw20.csv").write_text("species,yew,growth\nyew,-1,1\n")
    with pytest.raises(InputError, match=r"draw20\.csv.*differ in their species"):
        read_ensemble("pools")


@pytest.mark.parametrize(
    "style",
    [
        ("A[{},{}]", "r[{}]", (1, 2, 3)),
        ("A.{}.{}", "r.{}", (1, 2, 3)),
        ("A.{}.{}.", "r.{}.", (1, 2, 3)),
        ("A[{}, {}]", "r[{}]", (0, 1, 2)),
        ("alpha[{},{}]", "mu[{}]", NAMES),
        ("beta[{},{}]", "alpha[{}]", (1, 2, 3)),
        ("b_{}_{}", "b_{}_Intercept", NAMES),
    ],
)
@pytest.mark.parametrize("index", [True, False])
def test_a_row_for_each_draw(style, index):
    table = across(*style).assign(**{"sigma": 1.0, "lp__": -np.inf, ".chain": 1})
    table.to_csv("draws.csv", index=index)
    ensemble, said = read("draws.csv", names=NAMES)
    assert_holds(ensemble)
    assert list(ensemble.names) == NAMES
    assert "not used: sigma" in said
    assert "lp__" not in said


def test_ten_species_are_in_the_order_of_their_numbers_even_without_quotation_marks():
    matrices, rates = posterior(4, 11)
    table = across(labels=range(1, 12), matrices=matrices, rates=rates).sort_index(axis=1)
    Path("draws.csv").write_text(table.to_csv(index=False).replace('"', ""))
    assert_holds(read_ensemble("draws.csv"), matrices, rates)


def cmdstan(path, rows, warm_up=0, divergent=0):
    table = across("A.{}.{}", "r.{}").iloc[[0] * warm_up + list(rows)]
    table.insert(0, "divergent__", [1] * warm_up + [divergent] * len(rows))
    table.insert(0, "lp__", -3.5)
    lines = table.to_csv(index=False).splitlines()
    lines[1 + warm_up : 1 + warm_up] = ["# Adaptation terminated", "# Step size = 0.8", "# 0.5, 1"]
    top = [f"#     save_warmup = {warm_up > 0:d}", *["#   delta = 0.8 (Default)"] * 60]
    Path(path).write_text("\n".join([*top, *lines, "# ", "#  Elapsed Time: 0.1 seconds", ""]))


def test_cmdstan_chains_without_their_warm_up():
    cmdstan("one.csv", range(5), warm_up=7)
    cmdstan("two.csv", range(5, 12), divergent=1)
    ensemble, said = read(["one.csv", "two.csv"])
    assert_holds(ensemble)
    assert "7 rows of warm-up" in said
    assert ["7 transitions in two.csv" in note for note in ensemble.notes] == [True]
    across().assign(warmup=np.arange(12) < 4).to_csv("marked.csv")
    assert_holds(read("marked.csv")[0], A[4:], R[4:])


def test_thinning_is_seeded_and_repeats_no_draw():
    np.savez("all.npz", A=A, r=R)
    one, again, other = (read_ensemble("all.npz", draws=8, seed=s).to_frame() for s in (1, 1, 2))
    assert one.equals(again)
    assert not one.equals(other)
    assert len(set(one["growth"]) & set(R.ravel())) == 24
    assert "there are 12" in read("all.npz", draws=50)[1]


@settings(max_examples=25)
@given(st.integers(1, 4), st.integers(1, 4), st.booleans(), st.sampled_from([None, "1234", "rxyβ"]))
def test_an_ensembles_table_reads_back(draws, size, is_rank_one, names):
    matrices, rates = posterior(draws, size)
    names = names and list(names[:size])
    ensemble = Ensemble.from_arrays(matrices * 1e-11, rates, names=names)
    if is_rank_one:
        allee = ecolv.AdditiveAllee(0.02, 0.01)
        ensemble = Ensemble(ecolv.RankOnePool(beta, allee=allee, names=names) for beta in rates)
    ensemble.to_frame().to_csv("table.csv")
    pd.testing.assert_frame_equal(read("table.csv")[0].to_frame(), ensemble.to_frame())


LABELS = ["r[1]", "r[2]", "A[1,1]", "A[1,2]", "A[2,1]", "A[2,2]"]
MEAN = np.array([1, 2, -1e-9, -2e-10, 3e-10, -2e-9])


def summary(correlation, *, square=True):
    spread = abs(MEAN) / 10
    table = pd.DataFrame({"mean": MEAN, "sd": spread}, pd.Index(LABELS, name="parameter"))
    if square:
        table[LABELS[::-1]] = (correlation * spread * spread[:, None])[:, ::-1]
    table.to_csv("summary.csv")


def drawn(draws=1500):
    ensemble, said = read("summary.csv", draws=draws, seed=0)
    return np.array([[*pool.growth, *pool.interactions.ravel()] for pool in ensemble]), said


def test_draws_have_the_mean_and_covariance_in_any_units():
    correlation = (-0.8) ** abs(np.arange(6) - np.arange(6)[:, None])
    summary(correlation)
    values, said = drawn()
    assert not said
    assert_allclose(values.mean(axis=0), MEAN, rtol=0.01)
    assert_allclose(values.std(axis=0), abs(MEAN) / 10, rtol=0.07)
    assert_allclose(np.corrcoef(values.T), correlation, atol=0.09)
    assert_array_equal(drawn(5)[0], drawn(5)[0])


def test_rounding_is_mended_and_a_wrong_covariance_refused():
    summary(np.where(np.eye(6), 1, -0.201))
    assert "slightly indefinite" in drawn(2)[1]
    summary(np.where(np.eye(6), 1, -0.5))
    with pytest.raises(InputError, match="no valid covariance"):
        drawn(2)
    summary(np.eye(6) + np.eye(6, k=1) / 2)
    with pytest.raises(InputError, match="symmetric"):
        drawn(2)
    summary(np.eye(6) * 9)
    with pytest.raises(InputError, match="not its inverse"):
        drawn(2)


def test_a_covariance_is_never_taken_for_draws():
    summary(np.eye(6))
    table, expected = pd.read_csv("summary.csv"), drawn(3)[0]
    in_r = table.rename(columns=lambda title: re.sub(r"\W", ".", title))
    in_r[["mean", "parameter", *in_r.columns[2:]]].to_csv("summary.csv", index=False)
    assert_allclose(drawn(3)[0], expected)
    table[LABELS].to_csv("summary.csv", index=False)
    with pytest.raises(InputError, match="looks like a covariance"):
        drawn(3)


def test_standard_errors_alone_come_with_a_warning():
    summary(None, square=False)
    values, said = drawn()
    assert "correlations are lost" in said
    assert_allclose(values.std(axis=0), abs(MEAN) / 10, rtol=0.07)


def test_the_published_posterior(data):
    path = data / "sulaiman2024" / "params" / "DSM.csv"
    table, (ensemble, _) = pd.read_csv(path, index_col=0), read(path, draws=1000, seed=0)
    values = np.array([[*pool.growth, *pool.interactions.ravel()] for pool in ensemble])
    spread = table["Param stdv"].to_numpy()
    assert abs((values.mean(axis=0) - table["Param value"]) / spread).max() < 0.15
    assert abs((np.cov(values.T) - table[table.index]) / spread / spread[:, None]).max().max() < 0.2


def test_what_is_no_ensemble():
    Path("pool.csv").write_text("species,a,growth\na,-1,1\n")
    np.savez("short.npz", A=A, r=R[:5])
    np.savez("two.npz", B=A, C=A, r=R)
    across(labels=NAMES).to_csv("named.csv")
    Path("cut.csv").write_text(across().to_csv()[:-60])
    summary(np.eye(6))
    for path, options, words in (
        ("pool.csv", {}, "holds no draws"),
        ([], {}, "no files"),
        (["named.csv"] * 2, {}, "given twice"),
        ("short.npz", {}, "12 draws of 3 species"),
        ("two.npz", {}, "which of B, C is interactions"),
        ("named.csv", {"names": list("xyz")}, "names its species already"),
        ("named.csv", {"growth": 1}, "holds growth rates already"),
        ("cut.csv", {}, "row 13"),
        ("summary.csv", {"draws": 10**9}, "over the limit"),
    ):
        with pytest.raises(InputError, match=words):
            read_ensemble(path, **options)
