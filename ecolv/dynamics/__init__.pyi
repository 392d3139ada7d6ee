from ._bands import Banded as Banded
from ._batch import Batch as Batch, Settings as Settings, parse_batch as parse_batch
from ._ensemble_trajectory import EnsembleTrajectory as EnsembleTrajectory
from ._events import (
    PULSE_MODES as PULSE_MODES,
    Event as Event,
    Press as Press,
    Pulse as Pulse,
    SerialDilution as SerialDilution,
)
from ._noisy_trajectory import NoisyTrajectory as NoisyTrajectory
from ._run import Run as Run
from ._simulate import output_times as output_times, simulate as simulate
from ._steppers import (
    EXPLICIT as EXPLICIT,
    ROSENBROCK as ROSENBROCK,
    Step as Step,
    Stepper as Stepper,
)
from ._tableaus import TSIT5_A as TSIT5_A, TSIT5_ERROR as TSIT5_ERROR
from ._tangent import (
    Stretch as Stretch,
    Tangent as Tangent,
    Tracer as Tracer,
    tangent_flow as tangent_flow,
)
from ._timeline import Timeline as Timeline, Transfers as Transfers
from ._trajectory import Trajectory as Trajectory
from .noise._kinds import (
    DemographicNoise as DemographicNoise,
    EnvironmentalNoise as EnvironmentalNoise,
    Noise as Noise,
    kinds_in as kinds_in,
)
from .noise._run import NoisyRun as NoisyRun
