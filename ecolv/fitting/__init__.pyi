from ._approximate import (
    Approximation as Approximation,
    approximate_rank_one as approximate_rank_one,
)
from ._measurements import Measurements as Measurements
from ._read_measurements import (
    load_measurements as load_measurements,
    read_measurements as read_measurements,
)
