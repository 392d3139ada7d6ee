from ._assemble import Assembly as Assembly, assemble as assemble
from ._basins import Basins as Basins, basins as basins
from ._history import History as History, assembly_history as assembly_history
from ._settling import (
    assembly_seconds as assembly_seconds,
    reseeded as reseeded,
    resting_state as resting_state,
    settle_each as settle_each,
    state_key as state_key,
)
from ._states import (
    States as States,
    alternative_states as alternative_states,
    exhaustive_seconds as exhaustive_seconds,
)
