from ._series import Panel as Panel, draw_series as draw_series
from ._style import (
    COLOURS as COLOURS,
    GREY as GREY,
    MOST_LINES as MOST_LINES,
    literal as literal,
    panels as panels,
    power_of_ten as power_of_ten,
    ranked_bars as ranked_bars,
    render as render,
    side_legend as side_legend,
    use_log as use_log,
)
