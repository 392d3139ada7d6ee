from ._appraisal import fitted_values as fitted_values, seconds_to_fit as seconds_to_fit
from ._approximate import (
    Approximation as Approximation,
    approximate_rank_one as approximate_rank_one,
)
from ._cross_validation import CrossValidation as CrossValidation
from ._estimator import Posterior as Posterior
from ._fit import MODELS as MODELS, Fit as Fit, fit as fit
from ._measurements import Measurements as Measurements
from ._prediction import Prediction as Prediction
from ._read_ensemble import load_ensemble as load_ensemble, read_ensemble as read_ensemble
from ._read_measurements import (
    load_measurements as load_measurements,
    read_measurements as read_measurements,
)
from ._resource_approximation import (
    ResourceApproximation as ResourceApproximation,
    approximate as approximate,
)
from ._series import elapsed_times as elapsed_times, starts_of as starts_of
from ._stored_fit import read_fit as read_fit, stored_fit as stored_fit, write_fit as write_fit
