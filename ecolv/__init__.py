"""Fit, assemble, count and perturb Lotka–Volterra communities, with or without noise.

Make a pool with `MatrixPool`, `RankOnePool`, `ResourcePool` or `read_pool`, or `fit` one to
measurements. Then ask where it goes (`simulate`, `assemble`), who can coexist (`count`), what a
change does (`reshuffle`, `keystones`) and how long it lasts (`persistence`). `plot` and
`write_report` show any answer.

The names in ``__all__`` are the public interface. Each loads on first use, so that importing the
package is quick and pulls in neither JAX nor matplotlib.
"""

from lazy_loader import attach_stub as _attach_stub

__version__ = "0.2.0"

__getattr__, _, _names = _attach_stub(__name__, __file__)
# Folders are left out, so that a star import cannot replace a user's `io` or `assembly`.
_FOLDERS = "assembly dynamics equilibria fitting io perturbation pools report sweeps"
__all__ = sorted(set(_names) - set(_FOLDERS.split()))


def __dir__() -> list[str]:
    return [*_names, "__version__"]
