import numpy as np
import pytest

import ecolv
from ecolv import DemographicNoise, EnvironmentalNoise, MatrixPool, persistence
from ecolv.report import describe

from ..twins import BISTABLE

LOGISTIC = MatrixPool([[-1.0]], [1.0], names=["$a$ <b>"])
FLASK, CALM, WILD = DemographicNoise(10, 1), EnvironmentalNoise(0.01), EnvironmentalNoise(1.5)

CASES = {
    "all lost": (LOGISTIC, {"noise": FLASK, "t_end": 1000}, "lost by t = 1,000 in 20 of 20"),
    "censored": (LOGISTIC, {"noise": FLASK}, "the full mean is longer"),
    "none lost": (LOGISTIC, {"noise": CALM}, "The chance of such a loss is below 16.8%"),
    "threshold": (LOGISTIC, {"noise": CALM}, "a millionth of its typical abundance"),
    "exempt": (LOGISTIC, {"noise": CALM, "immigration": 0.1}, "cannot remove any species"),
    "empty": (LOGISTIC, {"noise": FLASK, "x0": [0]}, "No species was ever present"),
    "strays": (LOGISTIC, {"noise": FLASK, "x0": [0], "immigration": 0.1}, "arrived later"),
    "diverged": (
        MatrixPool([[1.0]], [1.0]),
        {"noise": CALM},
        "None of the 20 replicates reached t = 10: 20 diverged",
    ),
    "cut off": (BISTABLE, {"noise": CALM, "x0": [1, 0]}, "Give them immigration"),
    "no switch": (
        BISTABLE,
        {"noise": CALM, "x0": [1, 0], "immigration": 1e-3},
        "was seen, so its rate is below 0.0184",
    ),
    "tipping": (BISTABLE, {"noise": FLASK, "immigration": 0.1, "t_end": 50}, "community tipped"),
    "many": (ecolv.RankOnePool(np.linspace(0.01, 0.02, 1000)), {"noise": WILD}, "most at risk"),
}


def run(case):
    pool, options, _ = CASES[case]
    return persistence(pool, **{"t_end": 10, "replicates": 20, "seed": 0, **options})


@pytest.mark.parametrize("case", CASES)
def test_the_words_say_what_is_known(case):
    section = describe(run(case))
    text = " ".join([*section.lines, *section.caveats])
    assert CASES[case][2] in text
    shown = " ".join(table.to_string() for table in section.shown.values())
    assert not {"nan", "inf", "nan%"} & set(f"{text} {shown}".replace("(", " ").split())
    assert len(text) < 2000


@pytest.mark.parametrize("case", ["exempt", "diverged", "no switch", "tipping", "many"])
def test_each_has_a_figure_with_alt_text(case):
    figure = ecolv.plot(run(case))
    figure.draw_without_rendering()
    assert figure.get_label()
    assert len(figure.axes) == (4 if case == "tipping" else 2)


def test_the_tables_hold_the_results_numbers():
    found = run("tipping")
    tables = describe(found).tables
    np.testing.assert_equal(tables["extinction_times"].to_numpy(), found.extinction_times)
    np.testing.assert_equal(tables["survival"].loc[25.0].to_numpy().T, np.array(found.survival(25)))
    assert tables["switching_rates"].loc[(0, 1), "rate"] == found.switching.rates.value[0, 1]


def test_the_page_keeps_names_as_text(tmp_path):
    ecolv.write_report(run("censored"), tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "$a$ &lt;b&gt; lasts" in page
    assert "Kaplan and Meier" in page
