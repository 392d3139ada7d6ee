from . import (
    assembly as assembly,
    differentiable as differentiable,
    dynamics as dynamics,
    equilibria as equilibria,
    fitting as fitting,
    io as io,
    perturbation as perturbation,
    pools as pools,
    portfolio as portfolio,
    report as report,
    sweeps as sweeps,
    theory as theory,
)
from ._errors import InputError as InputError, LimitError as LimitError
from .assembly import (
    Assembly as Assembly,
    Basins as Basins,
    EnsembleAssembly as EnsembleAssembly,
    History as History,
    Persistence as Persistence,
    States as States,
    alternative_states as alternative_states,
    assemble as assemble,
    assembly_history as assembly_history,
    basins as basins,
    persistence as persistence,
)
from .dynamics import (
    DemographicNoise as DemographicNoise,
    EnsembleTrajectory as EnsembleTrajectory,
    EnvironmentalNoise as EnvironmentalNoise,
    NoisyTrajectory as NoisyTrajectory,
    Press as Press,
    Pulse as Pulse,
    SerialDilution as SerialDilution,
    Trajectory as Trajectory,
    simulate as simulate,
)
from .equilibria import (
    Count as Count,
    EnsembleCount as EnsembleCount,
    Equilibrium as Equilibrium,
    Feasibility as Feasibility,
    Landscape as Landscape,
    Subcommunities as Subcommunities,
    Viability as Viability,
    count as count,
    equilibrium as equilibrium,
    feasibility_domain as feasibility_domain,
    invasion_graph as invasion_graph,
    landscape as landscape,
    largest as largest,
    prune as prune,
    sample as sample,
    subcommunities as subcommunities,
    viability as viability,
)
from .fitting import (
    Approximation as Approximation,
    CrossValidation as CrossValidation,
    Fit as Fit,
    Measurements as Measurements,
    Prediction as Prediction,
    ResourceApproximation as ResourceApproximation,
    approximate as approximate,
    approximate_rank_one as approximate_rank_one,
    fit as fit,
    read_fit as read_fit,
    read_measurements as read_measurements,
    write_fit as write_fit,
)
from .io import read_pool as read_pool, write_pool as write_pool
from .perturbation import (
    EnsembleKeystones as EnsembleKeystones,
    Keystones as Keystones,
    Reshuffle as Reshuffle,
    Sensitivity as Sensitivity,
    beta_margins as beta_margins,
    keystones as keystones,
    reshuffle as reshuffle,
    sensitivity as sensitivity,
)
from .pools import (
    AdditiveAllee as AdditiveAllee,
    CubicAllee as CubicAllee,
    Ensemble as Ensemble,
    GeneralizedNormal as GeneralizedNormal,
    MatrixPool as MatrixPool,
    RankOnePool as RankOnePool,
    Resampled as Resampled,
    ResourcePool as ResourcePool,
    example_pool as example_pool,
)
from .report import plot as plot, write_report as write_report
from .sweeps import Sweep as Sweep, sweep as sweep

__version__: str
from .fitting import read_ensemble as read_ensemble
