"""A sweep, whose figure is the one that it keeps in its folder."""

from ..sweeps import sweep_figure

figure = sweep_figure
