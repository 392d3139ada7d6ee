"""A bar gives a true time left, or none."""

import re
from types import SimpleNamespace

import pytest

from ecolv import _work


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    monkeypatch.setattr(_work, "time", clock)
    monkeypatch.setenv("ECOLV_PROGRESS", "1")
    return clock


def work(clock, steps, total, **options):
    with _work.progress("working", total, **options) as report:
        for seconds in steps:
            clock.now += seconds
            report(1)


def test_even_work_gives_the_true_time_left_despite_a_slow_start(clock, capsys):
    work(clock, [20] + [0.5] * 99, 100)
    drawn = capsys.readouterr().err
    shown = re.findall(r"(\d+)%[^\r]* 00:(\d\d) left", drawn)
    assert len(shown) >= 8
    assert all(abs(int(left) - (100 - int(done)) / 2) <= 1 for done, left in shown)
    assert "?" not in drawn


@pytest.mark.parametrize(
    ("steps", "options"), [([1.2**i for i in range(25)], {}), ([1] * 25, {"may_end_early": True})]
)
def test_work_that_slows_or_may_end_early_gives_the_time_so_far(clock, capsys, steps, options):
    work(clock, [0.1] * 8 + steps, 100, **options)
    drawn = capsys.readouterr().err
    assert ("so far" in drawn, "left" in drawn) == (True, False)


def test_inner_work_keeps_the_outer_clock_running(clock, capsys):
    with _work.progress("outer", 2):
        work(clock, [6, 6], 2)
    drawn = capsys.readouterr().err
    assert ("00:12 so far" in drawn, "working" in drawn) == (True, False)
