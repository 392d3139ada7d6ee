import json
from dataclasses import fields, replace
from pathlib import Path

import numpy as np
import pytest

import ecolv

from .endpoints import competitors, endpoints_of, every_set

STORED = Path(__file__).parents[1] / "stored"


@pytest.fixture(scope="module")
def fit():
    sets = every_set(3)
    data = endpoints_of(competitors(3), sets[~(sets[:, 0] & sets[:, 2])])
    return ecolv.fit(replace(data, names=("007", "β sp.", "=1+1"), notes=("a note",)))


@pytest.fixture
def path(fit, tmp_path):
    ecolv.write_fit(fit, tmp_path / "fit.npz")
    return tmp_path / "fit.npz"


def rewrite(path, record=None, **arrays):
    with np.load(path) as archive:
        entries = dict(archive)
    text = json.dumps(json.loads(entries["ecolv"].tobytes()) | (record or {}))
    entries |= {"ecolv": np.frombuffer(text.encode(), np.uint8), **arrays}
    np.savez(path, **{key: value for key, value in entries.items() if value is not None})


@pytest.mark.parametrize("source", [None, "fit-v1.npz"])
def test_nothing_is_lost(fit, source, tmp_path):
    fit = ecolv.read_fit(STORED / source) if source else fit
    fit = replace(fit, posterior=replace(fit.posterior, evidence=np.nan))
    ecolv.write_fit(fit, tmp_path / "fit.npz")
    again = ecolv.read_fit(tmp_path / "fit.npz")
    assert (again.model, again.seed) == (fit.model, fit.seed)
    for ours, theirs in ((again.measurements, fit.measurements), (again.posterior, fit.posterior)):
        for field in fields(theirs):
            np.testing.assert_equal(getattr(ours, field.name), getattr(theirs, field.name))
    assert np.array_equal(again.ensemble(3)[2].interactions, fit.ensemble(3)[2].interactions)


@pytest.mark.parametrize("path", sorted(STORED.glob("fit-*.npz")), ids=lambda path: path.stem)
def test_stored_samples_still_mean_the_same_pool(path):
    with pytest.warns(UserWarning, match="only the best pool"):
        saved = ecolv.read_pool(path)
    fit = ecolv.read_fit(path)
    np.testing.assert_allclose(fit.pool.to_frame(), saved.to_frame(), rtol=1e-12)
    assert len(fit.ensemble(3)) == 3


def test_other_readers_pass_on_the_limits(fit, path):
    with pytest.warns(
        UserWarning, match=r"not stability or time.*unknown: =1\+1 on 007 and 007 on"
    ):
        pool = ecolv.read_pool(path)
    assert pool.names == fit.names
    assert np.array_equal(pool.interactions, fit.pool.interactions)
    assert fit.notes[0] in ecolv.read_ensemble(path, draws=3).notes


def test_a_newer_version_is_refused(path):
    rewrite(path, {"version": 2})
    for read in (ecolv.read_fit, ecolv.read_pool, ecolv.read_ensemble):
        with pytest.raises(ecolv.InputError, match=r"version 2.*upgrade"):
            read(path)


@pytest.mark.parametrize("key", ["posterior.mean", "posterior.unknown", "measurements.series"])
@pytest.mark.parametrize("value", [None, np.zeros(2)])
def test_damage_is_named(path, key, value):
    rewrite(path, **{f"fit.{key}": value})
    with pytest.raises(ecolv.InputError, match="damaged fit"):
        ecolv.read_fit(path)


def test_wrong_files_and_places_are_refused(fit, path):
    for work, message in (
        (lambda: ecolv.write_fit(fit, path), "exists"),
        (lambda: ecolv.write_fit(fit, path.with_suffix(".json")), r"\.npz"),
        (lambda: ecolv.write_fit(fit.pool, path), "write_pool"),
        (lambda: ecolv.read_fit(STORED / "pool-v1.npz"), "holds no fit"),
    ):
        with pytest.raises(ecolv.InputError, match=message):
            work()
