from ._approximate import (
    Approximation as Approximation,
    approximate_rank_one as approximate_rank_one,
)
