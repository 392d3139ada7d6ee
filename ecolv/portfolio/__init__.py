"""Long-only portfolios under a one-factor model, which is a rank-one pool.

``ecolv.count(model.pool)`` gives the number of viable portfolios: the sets of assets whose
unconstrained minimum-variance portfolio happens to have no short position.
"""

from lazy_loader import attach_stub

__getattr__, __dir__, __all__ = attach_stub(__name__, __file__)
