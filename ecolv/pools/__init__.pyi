from ._allee import (
    AdditiveAllee as AdditiveAllee,
    Allee as Allee,
    CubicAllee as CubicAllee,
    allee_from as allee_from,
)
from ._ensemble import Ensemble as Ensemble
from ._example import example_pool as example_pool
from ._field import Coupling as Coupling, Factored as Factored, Field as Field, Foldable as Foldable
from ._immigration import with_inflow as with_inflow
from ._laws import (
    NAMED_LAWS as NAMED_LAWS,
    SCALE as SCALE,
    GeneralizedNormal as GeneralizedNormal,
    Law as Law,
    LawLike as LawLike,
    Resampled as Resampled,
    as_law as as_law,
)
from ._linear import LinearSystem as LinearSystem
from ._matrix import MatrixPool as MatrixPool, check_matrix_size as check_matrix_size
from ._model import Model as Model
from ._one_resource import OneResource as OneResource
from ._pool import (
    ALLEE_PREFIX as ALLEE_PREFIX,
    Pool as Pool,
    altered as altered,
    arrays_of as arrays_of,
    linear_system as linear_system,
    model_of as model_of,
    names_in as names_in,
    part as part,
    single_optimum as single_optimum,
    species_of as species_of,
)
from ._rank_one import RankOnePool as RankOnePool
from ._resource import ResourcePool as ResourcePool
from ._resources import Resources as Resources
from ._species import Species as Species
from ._verdict import EPS as EPS, MARGIN as MARGIN, Verdict as Verdict
