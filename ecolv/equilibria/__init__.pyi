from ._equilibrium import (
    Equilibrium as Equilibrium,
    equilibrium as equilibrium,
    examine as examine,
    proved_state as proved_state,
)
from ._feasibility import Feasibility as Feasibility, feasibility_domain as feasibility_domain
from ._invasion_graph import invasion_graph as invasion_graph
from ._viability import Viability as Viability, viability as viability
from .counting._count import (
    CountMethod as CountMethod,
    Request as Request,
    count as count,
    count_draws as count_draws,
    counting_seconds as counting_seconds,
    glance as glance,
    plan_draws as plan_draws,
    proved_stable as proved_stable,
    subcommunities as subcommunities,
)
from .counting._ensemble_count import EnsembleCount as EnsembleCount
from .counting._landscape import (
    Landscape as Landscape,
    LandscapeMethod as LandscapeMethod,
    bin_table as bin_table,
    landscape as landscape,
)
from .counting._largest import largest as largest
from .counting._result import Count as Count, log_binomials as log_binomials
from .counting._sample import prune as prune, sample as sample
from .counting._subcommunities import Subcommunities as Subcommunities
from .counting.matrix._enumeration import Enumeration as Enumeration
