from ._figure import sweep_figure as sweep_figure
from ._measures import Measure as Measure
from ._plan import Plan as Plan
from ._sweep import run_plan as run_plan, sweep as sweep
from ._tables import Sweep as Sweep, censoring_note as censoring_note
