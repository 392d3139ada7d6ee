from ._grid import bar_grid as bar_grid
from ._names import labels as labels, literal as literal
from ._palette import (
    COLOURS as COLOURS,
    GREY as GREY,
    LEADERS as LEADERS,
    known_colour as known_colour,
    line_style as line_style,
    one_palette as one_palette,
    species_colours as species_colours,
)
from ._series import Panel as Panel, draw_series as draw_series
from ._style import (
    MOST_LINES as MOST_LINES,
    panels as panels,
    power_of_ten as power_of_ten,
    ranked_bars as ranked_bars,
    render as render,
    side_legend as side_legend,
    use_log as use_log,
)
