"""Endpoints of real experiments, each community predicted from all the others."""

import numpy as np

import ecolv

from .harness import Row, benchmark, data_folder

# The R² of plain least squares on the logs.
SETS = {"natives": ("Plants", 0.74), "temp_17": ("Ciliates", 0.61), "cd_algae": ("Algae", 0.17)}


def leave_one_out(data):
    """R² of the abundances for the fit, its error, the null model's, and the coverage.

    Unlike `cross_validate`, this leaves out monocultures too, as the baselines did.
    """
    community, put_in = data.communities, data.present[data.series]
    mean, lower, upper, null = np.zeros((4, *data.abundance.shape))
    for k in range(community.max() + 1):
        rows = community[data.series] == k
        answer = ecolv.fit(data.take(community != k)).predict(put_in[rows][0] * 1.0)
        mean[rows], lower[rows], upper[rows] = answer.mean, answer.lower, answer.upper
        null[rows] = data.abundance[~rows].mean(0, where=put_in[~rows])
    seen = data.abundance[put_in]
    ours, nulls = (1 - np.mean((each[put_in] - seen) ** 2) / seen.var() for each in (mean, null))
    covered = np.mean((lower[put_in] <= seen) & (seen <= upper[put_in]))
    owner = community[data.series][np.nonzero(put_in)[0]]
    return ours, r2_error(mean[put_in], seen, owner), nulls, covered, np.isinf(upper[put_in]).mean()


def r2_error(predicted, seen, community):
    """The standard error of R², by the jackknife over communities."""
    rests = [community != k for k in np.unique(community)]
    shares = [np.mean((predicted - seen)[rest] ** 2) / seen[rest].var() for rest in rests]
    return np.sqrt((len(rests) - 1) * np.var(shares))


@benchmark
def endpoints():
    for name, (title, baseline) in SETS.items():
        data = ecolv.read_measurements(data_folder() / "endpoints" / f"{name}.csv")
        ours, error, null, covered, unbounded = leave_one_out(data)
        measured = f"R² {ours:.2f} ± {error:.2f} "
        measured += f"(null model {null:.2f}, plain least squares {baseline}); "
        measured += f"95% intervals cover {covered:.0%}"
        measured += f", but {unbounded:.0%} have no upper end" * bool(unbounded)
        work = f"{title}: endpoints of {len(data.names)} species, one community left out at a time"
        yield Row(work, measured, f"R² {baseline}", bool(ours >= baseline))
