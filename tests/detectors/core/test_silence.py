"""The rule on one source, with an hour before a five-minute window and a quarter of an hour after it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from detectors.core.pace import usually_there
from detectors.core.silence import EventSource, Period, hear

PERIOD = Period(0, 3_600, 3_900, 4_800)


def clockwork(step, *cuts):
    return without(np.arange(0, PERIOD.last + 1, step), *cuts)


def at_random(rng, mean_gap):
    return np.unique(rng.integers(0, PERIOD.last + 1, rng.poisson(PERIOD.last / mean_gap)))


def without(seconds, *cuts):
    for first, last in cuts:
        seconds = seconds[(seconds <= first) | (seconds >= last)]
    return seconds


def found(*days, steady=True):
    """For each day in turn, its silences."""
    history, silences = [], []
    for seconds in days:
        hearing = hear([EventSource("quotes", seconds, steady)], PERIOD, history)
        history.append(hearing.paces)
        silences.append([(each.start, each.end) for each in hearing.silences])
    return silences


@pytest.mark.parametrize(
    ("step", "cut", "long"),
    [
        (1, (3_700, 3_710), False),
        (1, (3_700, 3_720), True),
        (1, (3_500, 3_640), True),
        (1, (3_860, 4_000), True),
        (1, (3_400, 3_605), False),
        (1, (1_000, 2_000), False),
        (10, (3_700, 3_720), False),
        (10, (3_700, 3_740), True),
        (60, (3_660, 3_780), False),
        (60, (3_660, 3_840), True),
    ],
)
def test_a_gap_is_judged_by_the_pace_and_by_what_it_takes_from_the_window(step, cut, long):
    assert found(clockwork(step, cut)) == [[cut] if long else []]


def test_an_outage_earlier_in_the_day_excuses_none_in_the_window():
    assert found(clockwork(1, (100, 3_000), (3_700, 3_760))) == [[(3_700, 3_760)]]


def test_outages_on_other_days_do_not_become_the_norm():
    days = [clockwork(1, (3_620, 3_860)), clockwork(1)] * 8
    assert found(*days, clockwork(1, (3_700, 3_730)))[-3:] == [[(3_620, 3_860)], [], [(3_700, 3_730)]]


def test_a_pause_in_every_window_is_learnt_in_a_week_and_stays_learnt():
    assert [bool(day) for day in found(*[clockwork(1, (3_700, 3_820))] * 40)] == [True] * 5 + [False] * 35


def test_history_finds_a_gap_that_a_slow_hour_before_the_window_would_excuse():
    def day(*cuts):
        return without(np.union1d(clockwork(30)[::2], np.arange(3_600, 3_901)), *cuts)

    cut = (3_700, 3_850)
    assert found(day(cut)) == [[]]
    assert found(*[day()] * 5, day(cut))[-1] == [cut]


@pytest.mark.parametrize("mean_gap", [1, 5, 30, 120, 400])
def test_a_feed_that_comes_at_random_seldom_raises_an_alarm(mean_gap):
    rng = np.random.default_rng(mean_gap)
    assert sum(map(bool, found(*(at_random(rng, mean_gap) for _ in range(400))))) <= 8


@given(st.integers(0, 2**32), st.floats(0.5, 8), st.integers(0, 12), st.integers(3_450, 3_850))
def test_a_gap_of_thirty_mean_gaps_is_found_wherever_it_meets_the_window(seed, mean_gap, days, start):
    rng = np.random.default_rng(seed)
    end = max(start + int(30 * mean_gap) + 20, PERIOD.start + 20)
    history = [at_random(rng, mean_gap) for _ in range(days)]
    silences = found(*history, without(at_random(rng, mean_gap), (start, end)))[-1]
    assert any(first <= start and end <= last for first, last in silences)


@pytest.mark.parametrize(
    ("counts", "steady", "usual"),
    [
        ([], True, False),
        ([50], True, True),
        ([50, 50], False, False),
        ([50] * 3, False, True),
        ([50] * 3 + [0] * 6, False, True),
        ([50] * 3 + [0] * 20, False, False),
        ([50, 50, 50, 0] * 4 + [50], False, False),
        ([50, 50, 50, 0] * 4 + [50], True, True),
        ([1, 2, 1, 3, 2], False, False),
    ],
)
def test_what_counts_as_a_usual_source(counts, steady, usual):
    assert usually_there(counts, steady=steady, least=5) == usual


def test_a_summary_stays_small_however_many_sources_there_are():
    sources = [EventSource(f"quotes at {venue}", clockwork(5), steady=True) for venue in range(100)]
    assert len(hear(sources, PERIOD, []).paces) == 16
