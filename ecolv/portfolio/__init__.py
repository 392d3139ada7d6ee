"""Long-only portfolios under a factor model, which is a pool with a resource for each factor.

``ecolv.count(model.pool)`` gives the number of viable portfolios: the sets of assets whose
unconstrained minimum-variance portfolio happens to have no short position.
"""

from lazy_loader import attach_stub

__getattr__, __dir__, __all__ = attach_stub(__name__, __file__)
