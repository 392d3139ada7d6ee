from ._ensemble_keystones import (
    EnsembleKeystones as EnsembleKeystones,
    ensemble_removals as ensemble_removals,
)
from ._keystones import Keystones as Keystones, keystones as keystones, removals as removals
from ._margins import beta_margins as beta_margins
from ._reshuffle import (
    Reshuffle as Reshuffle,
    check_perturbation as check_perturbation,
    perturbed as perturbed,
    reshuffle as reshuffle,
    reshuffle_by as reshuffle_by,
)
from ._sensitivity import Sensitivity as Sensitivity, sensitivity as sensitivity
