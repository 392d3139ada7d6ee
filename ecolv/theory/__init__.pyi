from . import published as published
from ._cavity import UnevenGrowth as UnevenGrowth, sparsity as sparsity, threshold as threshold
from ._complexity import complexity as complexity, typical_size as typical_size
from ._finite import Cavity as Cavity, cavity as cavity, inclusion as inclusion
from ._fit import LawFit as LawFit, fit_law as fit_law
from ._overlap import overlap as overlap
from ._own_law import for_pool as for_pool
from ._random_matrix import RandomMatrix as RandomMatrix, random_matrix as random_matrix
