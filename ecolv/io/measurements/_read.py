"""From files to sorted samples."""

from typing import Any

import numpy as np


def read_samples(paths: Any) -> tuple[Any, ...]:
    """The fields of `Measurements`, from wide CSV files."""
    import pandas as pd

    frames = [pd.read_csv(p) for p in (paths if isinstance(paths, list | tuple) else [paths])]
    table = pd.concat(frames, keys=range(len(frames)))
    if "Time" not in table:
        names = list(table)
        key, times = (table > 0).apply(lambda row: "+".join(row.index[row]), axis=1), None
    else:
        names = [n for n in table.columns[2:] if n.endswith("_OD")] or list(table.columns[2:])
        key = table.iloc[:, 0] + [f" ({i + 1})" for i, _ in table.index]
        times = table["Time"].to_numpy(float)
    series, labels = pd.factorize(key)
    order = np.lexsort((series if times is None else times, series))
    values, series = table[names].to_numpy(float)[order], series[order]
    present = values[np.unique(series, return_index=True)[1]] > 0
    values = np.where(present[series], values, 0)
    return names, values, times if times is None else times[order], series, present, labels
