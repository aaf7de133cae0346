"""Progress from threads, the estimate of the time left, and the ways in which a fill shares out its threads."""

import gc
import threading
import weakref
from dataclasses import replace

import numpy as np
import pytest
from stores import fill_in_tiles

from gapmend.algorithms import AutoRasters, AutoStations, Options, Progress, fill, sample_network, sample_stack
from gapmend.algorithms.basics.blas import single_blas_thread
from gapmend.algorithms.basics.pace import paced
from gapmend.algorithms.basics.progress import one_ahead, run_jobs
from gapmend.algorithms.evaluation.trials import run_trials
from gapmend.algorithms.evaluation.widening import validation_folds


def told(seconds_at):
    """The second and the words of each line, in a run that has done so many hundredths after so many seconds."""
    lines, now = [], [0.0]
    progress = paced(Progress(info=lambda line: lines.append((now[0], line))), lambda: now[0])
    for percent in range(1, 101):
        now[0] = seconds_at(percent)
        progress(percent / 100)
    return lines


def test_a_long_run_tells_its_time_early_and_once():
    assert told(lambda percent: 6 * percent) == [(18, "At this pace, the run will take about 10 minutes more.")]


def test_a_short_run_tells_nothing():
    assert told(lambda percent: 0.3 * percent) == []


def test_a_run_that_slows_down_corrects_itself():
    lines = told(lambda percent: 2 * percent + 8 * max(percent - 10, 0))
    assert 2 <= len(lines) <= 4
    assert "3 minutes" in lines[0][1]
    second, last = lines[-1]
    assert 0.5 < 60 * int(last.split()[-3]) / (920 - second) <= 1


def test_progress_never_moves_back():
    seen = []
    progress = paced(Progress(seen.append))
    for done in (0.2, 0.1, 0.2, 0.5):
        progress(done)
    assert seen == [0.2, 0.5]


def test_tiles_without_gaps_take_no_share_of_the_progress():
    stack, truth = sample_stack(1, (192, 192), np.datetime64("2021-01-01") + np.arange(0, 96, 8), 0.3)
    in_a_corner = truth.copy()
    in_a_corner[:, :20, :70] = stack.values[:, :20, :70]
    steps = []
    fill_in_tiles(
        replace(stack, values=truth), AutoRasters(), Options(threads=1), tile_size=48, progress=Progress(steps.append)
    )
    assert np.diff(np.maximum.accumulate([0, *steps])).max() < 0.15

    def done_before_the_tiles(values):
        done, found = [], []
        progress = Progress(done.append, info=lambda line: line.startswith("Filling") and found.append(max(done)))
        fill_in_tiles(replace(stack, values=values), AutoRasters(), tile_size=48, progress=progress)
        return found[0]

    assert done_before_the_tiles(in_a_corner) > done_before_the_tiles(stack.values) + 0.1


def test_jobs_on_threads_show_their_progress_before_they_end_and_log_in_order():
    half_done = threading.Event()
    lines = []

    def report(done):
        assert threading.current_thread() is threading.main_thread()
        if done == 0.5:
            half_done.set()

    def work(job, watch):
        watch(0.5)
        watch.info(job)
        return half_done.wait(60)

    assert run_jobs(work, "ab", 2, Progress(report, info=lines.append)) == [True, True]
    assert lines == ["a", "b"]


def test_a_later_jobs_failure_stops_an_earlier_one():
    def work(job, watch):
        while job == 0:
            watch.check()
        raise KeyError(job)

    with pytest.raises(KeyError):
        run_jobs(work, [0, 1], 2, Progress())


@pytest.mark.parametrize(
    "call", [lambda work: run_jobs(work, [0, 1], 2, Progress()), lambda work: list(one_ahead(work, [0, 1], 2))]
)
def test_a_failed_job_leaves_nothing_to_the_garbage_collector(call):
    """QGIS crashes if what a run holds is freed later, on some other thread."""

    def fail():
        held = Progress()
        try:
            call(lambda *_: {}[held.cancelled()])
        except KeyError:
            return weakref.ref(held)

    gc.disable()
    try:
        assert fail()() is None
    finally:
        gc.enable()


@pytest.mark.parametrize("threads", [1, 2])
def test_working_ahead_keeps_the_order(threads):
    assert list(one_ahead(str, range(4), threads)) == ["0", "1", "2", "3"]
    assert list(one_ahead(str, [], threads)) == []


@pytest.fixture(scope="module")
def large():
    """A network with few folds, each of which holds enough to learn a blend from."""
    panel, _ = sample_network(stations=20, days=10_000)
    return panel.without(np.flatnonzero(np.random.default_rng(0).random(panel.values.size) < 0.05))


def test_validating_beside_the_fill_changes_nothing(large):
    steps = []
    alone = fill(large, AutoStations(), Options(threads=1), Progress(steps.append))
    beside = fill(large, AutoStations(), Options(threads=2))
    assert len(np.unique(beside.validation.fold)) == 2
    for name in ("filled", "lower", "upper", "marks"):
        assert np.array_equal(getattr(alone, name), getattr(beside, name), equal_nan=True)
    assert alone.validation.scores == beside.validation.scores
    assert beside.options.threads == 2
    assert np.diff(np.maximum.accumulate([0, *steps])).max() < 0.06


@single_blas_thread()
def test_no_hidden_value_reaches_the_brief_settling(large):
    options = Options(threads=2)
    folds = validation_folds(large, large.gaps(options), options)
    spoilt = large.values.copy()
    spoilt.ravel()[folds[0].hidden] += 3
    honest, second = (
        run_trials(data, AutoStations(), options, folds, Progress()) for data in (large, replace(large, values=spoilt))
    )
    assert np.array_equal(honest[0].evidence.estimate, second[0].evidence.estimate)
    assert not np.array_equal(honest[1].evidence.estimate, second[1].evidence.estimate)
