"""Questions about a thousand draws."""

import numpy as np
import pandas as pd

import ecolv

from .harness import Row, benchmark, data_folder, once, span, within

DRAWS = 1000


def venturelli(noise):
    folder, rng = data_folder() / "venturelli2018", np.random.default_rng(0)
    pool = ecolv.read_pool(folder / "a_matrix.csv", growth=folder / "r_vector.csv")
    return ecolv.Ensemble.from_arrays(
        pool.interactions * rng.normal(1, noise, (DRAWS, 12, 12)),
        pool.growth * rng.normal(1, noise, (DRAWS, 12)),
    )


def sulaiman():
    table = pd.read_csv(data_folder() / "sulaiman2024" / "params" / "DSM.csv", index_col=0)
    mean, covariance = table.iloc[:, 0], table.iloc[:, 3:]
    rng = np.random.default_rng(0)
    draws = rng.multivariate_normal(mean, covariance, DRAWS, check_valid="ignore")
    return ecolv.Ensemble.from_arrays(draws[:, 8:].reshape(DRAWS, 8, 8), draws[:, :8])


def assembled_and_counted(label, make):
    def work():  # Fresh draws, since a pool remembers its certificate.
        ensemble = make()
        return ecolv.assemble(ensemble), ecolv.count(ensemble, method="exact")

    first, (seconds, (assembly, _)) = once(work)[0], once(work)
    note = f" (first call {span(first)}; {assembly.undecided.sum()} draws undecided)"
    return within(f"Assemble and count 1,000 draws exactly: {label}", seconds, 10, note)


@benchmark
def ensembles():
    yield assembled_and_counted("Venturelli's 12 species, 10% noise", lambda: venturelli(0.1))
    yield assembled_and_counted("the same, 30% noise", lambda: venturelli(0.3))
    yield assembled_and_counted("Sulaiman's posterior, 8 species", sulaiman)
    for label, question in (
        ("Subsets viable in 90% of", lambda e: ecolv.subcommunities(e).to_frame()),
        ("Keystones in", ecolv.keystones),
    ):
        question(venturelli(0.1))
        seconds, _ = once(lambda question=question: question(venturelli(0.1)))
        yield Row(f"{label} 1,000 draws of Venturelli's 12 species", span(seconds))
