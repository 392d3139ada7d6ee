from ._assemble import assemble as assemble, assembled as assembled
from ._assembly import Assembly as Assembly
from ._basins import Basins as Basins, basins as basins
from ._ensemble_assembly import EnsembleAssembly as EnsembleAssembly
from ._fate import Fate as Fate, end_of as end_of, state_key as state_key
from ._history import History as History, assembly_history as assembly_history
from ._persistence import Persistence as Persistence, persistence as persistence
from ._settling import (
    NoEquilibrium as NoEquilibrium,
    assembly_seconds as assembly_seconds,
    draw_seconds as draw_seconds,
    fates_from as fates_from,
    fates_of as fates_of,
    lasting_state as lasting_state,
    reseeded as reseeded,
)
from ._states import (
    States as States,
    alternative_states as alternative_states,
    exhaustive_seconds as exhaustive_seconds,
)
from ._survival import Estimate as Estimate
from ._switching import Switching as Switching
from ._watch import Conditions as Conditions
