from ._cells import as_path as as_path
from ._draws import (
    DEFAULT_DRAWS as DEFAULT_DRAWS,
    Draws as Draws,
    NoDraws as NoDraws,
    check_draws as check_draws,
    load_draws as load_draws,
)
from ._layouts import Columns as Columns
from ._read_pool import Reading as Reading, load as load, read_pool as read_pool
from ._scenario import noise_from as noise_from, read_scenario as read_scenario
from ._stored import (
    RESULT_FORMAT as RESULT_FORMAT,
    RESULT_VERSION as RESULT_VERSION,
    fit_bytes as fit_bytes,
    fit_entries as fit_entries,
    is_fit_file as is_fit_file,
    pool_record as pool_record,
)
from ._toml import keyed as keyed, read_toml as read_toml
from ._vectors import read_values as read_values, read_vector as read_vector
from ._write import (
    check_folder as check_folder,
    csv_bytes as csv_bytes,
    json_text as json_text,
    refuse_to_replace as refuse_to_replace,
    versions as versions,
    write_files as write_files,
)
from ._write_pool import write_pool as write_pool
from .measurements import SampleOptions as SampleOptions, read_samples as read_samples
from .prices import (
    FACTOR_KINDS as FACTOR_KINDS,
    PriceOptions as PriceOptions,
    Returns as Returns,
    column_titled as column_titled,
    read_factors as read_factors,
    read_returns as read_returns,
)
