"""Fill a network, and summarise each station's periods over plausible completions of it."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from ...basics.arrays import Bools, Floats, Ints, ceiling_division
from ...basics.blas import single_blas_thread
from ...basics.errors import counted, require
from ...basics.flags import Flags
from ...basics.notes import Note, is_filled, is_unfilled
from ...basics.options import Intervals, Options
from ...basics.progress import Progress
from ...contract.method import Method
from ...data.estimate import Estimate
from ...data.panel import Panel
from ...evaluation.calibration import MOST_VALUES
from ...evaluation.evidence import Evidence
from ...evaluation.validation import HiddenValues
from ...methods.stations.auto import AutoStations
from ..filling import screen_and_fill
from ..intervals import UNTESTED_FACTOR
from ..result import Result
from .checking import COLUMNS, check_on_hidden
from .draws import Drawer, Fills
from .error_model import ErrorModel
from .periods import Period, PeriodDraws, Periods

#: Fewer draws than this cannot place the ends of a 90% interval.
LEAST_DRAWS = 19
#: The errors are learnt from whole gaps with about this many hidden values; more add time and no accuracy.
_MOST_HIDDEN = 3 * MOST_VALUES
#: For the progress bar: the share of the run that is done after the fill, and after the draws.
_FILLED = 0.8
_DRAWN = 0.95


@dataclass(frozen=True)
class Summarising:
    """What to summarise.

    Parameters
    ----------
    period : Period
        The stretch of time that each row stands for.
    start_month : int
        The month in which a year begins, such as 10 for a water year.
    threshold : float, optional
        In the input's units. The steps above it are counted.
    draws : int
        The plausible completions that the intervals rest on.
    kept_draws : int
        How many of them are kept whole, for a model of your own.

    Examples
    --------
    >>> from gapmend import Period, Summarising
    >>> Summarising(Period.YEAR, start_month=10).draws
    199
    """

    period: Period = Period.MONTH
    start_month: int = 1
    threshold: float | None = None
    draws: int = 199
    kept_draws: int = 20

    def __post_init__(self) -> None:
        require(self.draws >= LEAST_DRAWS, f"DRAWS is {self.draws}. Give {LEAST_DRAWS} or more.")
        require(self.kept_draws >= 0, "KEPT_DRAWS cannot be negative.")


@dataclass(frozen=True, eq=False)
class Summary:
    """The outcome of :func:`summarise`.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for each station and period; ``docs/summaries.md`` defines the columns.
    yearly : pandas.DataFrame
        The same by year; empty if the record has no years.
    checks : pandas.DataFrame
        For each statistic, how its intervals held on hidden values.
    result : Result
        The fill around which the values were drawn.
    settings : Summarising
        What was asked for.
    drawn : array
        Kept draws × filled cells; :meth:`completed` gives them as series.

    Examples
    --------
    >>> from gapmend import Rule, Simple, sample_network, summarise
    >>> panel, truth = sample_network(stations=3, days=120)
    >>> summarise(panel, method=Simple(Rule.LINEAR)).completed(0).shape
    (120, 3)
    """

    table: pd.DataFrame
    yearly: pd.DataFrame
    checks: pd.DataFrame
    result: Result[Panel]
    settings: Summarising
    drawn: Floats

    def completed(self, number: int) -> Floats:
        """One of the kept draws, as times × stations: the observations, with plausible values for the fills.

        It is NaN where a gap stays unfilled, and where a fill has no interval.
        """
        values = self.result.filled.copy()
        values[is_filled(self.result.notes)] = self.drawn[number]
        return values

    def station_draws(self, station: int) -> Floats:
        """All kept draws of the station with this number, as times × draws."""
        values = np.tile(self.result.filled[:, [station]], len(self.drawn))
        time, place = self._filled_cells
        values[time[place == station]] = self.drawn[:, place == station].T
        return values

    @cached_property
    def _filled_cells(self) -> tuple[Ints, Ints]:
        return self.result.data.locate(np.flatnonzero(is_filled(self.result.notes)))


@single_blas_thread()
def summarise(
    data: Panel,
    settings: Summarising | None = None,
    options: Options | None = None,
    method: Method[Panel] | None = None,
    progress: Progress | None = None,
) -> Summary:
    """Each station's sum, mean, extremes and exceedances in each period, with intervals that allow for its gaps.

    The gaps are filled, and then drawn many times around that fill: y = ŷ + σ r(z). The errors σ r have
    the sizes, the shape, the dry steps and the memory that hidden values show.

    Parameters
    ----------
    data : Panel
        The observations, with their gaps.
    settings : Summarising, optional
        The periods, the threshold and the number of draws.
    options : Options, optional
        Those of the fill. It is always validated.
    method : Method, optional
        The automatic fill by default.
    progress : Progress, optional
        Receives the progress and the log, and can cancel the run.

    Returns
    -------
    Summary
        With the table and the draws.

    Examples
    --------
    >>> from gapmend import Summarising, sample_network, summarise
    >>> panel, truth = sample_network(stations=4, days=90)
    >>> table = summarise(panel, Summarising(threshold=0)).table
    >>> len(table), [name for name in table if name.startswith("above")]
    (12, ['above', 'above_lower', 'above_upper'])
    """
    settings = settings or Summarising()
    method = method or AutoStations()
    progress = progress or Progress()
    options = replace(options or Options(), validate=True, intervals=Intervals.CALIBRATED)
    periods = [Periods.of(data.timeline, settings.period, settings.start_month)]
    if Periods.fit(data.timeline, Period.YEAR):
        periods.append(Periods.of(data.timeline, Period.YEAR, settings.start_month))
    result = screen_and_fill(data, method, options, progress.part(0, _FILLED), summing=True)

    rng = np.random.default_rng([options.seed, 7])
    has_interval = ~np.isnan(result.lower)
    # A fill without an interval is not drawn: it enters as it is, and leaves its period without an interval.
    fixed = np.where(has_interval, np.nan, result.filled)
    tallies = [PeriodDraws(fixed, own, settings.threshold, options.level) for own in periods]
    filled_cells = np.flatnonzero(is_filled(result.notes))
    drawn = np.full((settings.kept_draws, len(filled_cells)), np.nan)
    checks = pd.DataFrame(columns=COLUMNS)
    if result.validation and has_interval.any():
        hidden = _some_gaps(result.validation.hidden)
        model = ErrorModel(hidden, rng)
        drawer = Drawer(result.data)
        fills = _fills(result, model, has_interval, progress.silent())
        for step, stations, values in drawer.draw(model, fills, max(settings.draws, settings.kept_draws), rng):
            progress(_FILLED + (_DRAWN - _FILLED) * step / len(fixed))
            for tally in tallies:
                tally.add(step, stations, values)
            drawn[:, np.searchsorted(filled_cells, step * fixed.shape[1] + stations)] = values.T[: len(drawn)]
        new_tally = partial(PeriodDraws, periods=periods[0], threshold=settings.threshold, level=options.level)
        checks = check_on_hidden(
            result.data.values, hidden, drawer, new_tally, options.level, rng, progress.part(_DRAWN, 1)
        )

    tables = [_table(result, tally) for tally in tallies]
    _log(tables[0], checks, settings.period, progress)
    yearly = tables[1] if len(tables) > 1 else tables[0].iloc[:0]
    return Summary(table=tables[0], yearly=yearly, checks=checks, result=result, settings=settings, drawn=drawn)


def _some_gaps(hidden: HiddenValues) -> HiddenValues:
    """About ``_MOST_HIDDEN`` of the values, in whole gaps."""
    stride = ceiling_division(len(hidden.truth), _MOST_HIDDEN)
    return hidden.take(np.unique(hidden.evidence.event, return_inverse=True)[1] % stride == 0)


def _fills(result: Result[Panel], model: ErrorModel, has_interval: Bools, progress: Progress) -> Fills:
    """The fills that have an interval, gathered in batches of stations."""
    data = result.data
    gaps = data.gaps(result.options)
    wanted = np.flatnonzero(has_interval.ravel()[gaps])
    parts = []
    answer = result.estimate or Estimate.blank(0)
    for batch in data.batches(gaps[wanted]):
        progress.check()
        cells = gaps[wanted[batch]]
        estimate = answer.take(wanted[batch])
        widening = np.where(Flags.UNTESTED.is_set(estimate.flags), UNTESTED_FACTOR, 1.0)
        parts.append(Fills.of(model, *data.locate(cells), Evidence.gather(data, cells, estimate, progress), widening))
    return Fills(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(Fills)))


def _table(result: Result[Panel], tally: PeriodDraws) -> pd.DataFrame:
    """A row for each station and period. One that is not whole has no statistics, rather than too small ones."""
    periods = tally.periods
    filled = is_filled(result.notes)
    steps = np.bincount(periods.of_step)[:, None]
    unfilled = periods.total(is_unfilled(result.notes))
    incomplete = (unfilled > 0) | periods.partial[:, None]
    no_interval = periods.total(filled & np.isnan(result.lower)) > 0
    columns = {"filled_share": periods.total(filled) / steps}
    for name, (value, lower, upper) in tally.finish().items():
        columns[name] = np.where(incomplete, np.nan, value)
        columns[f"{name}_lower"] = np.where(incomplete | no_interval, np.nan, lower)
        columns[f"{name}_upper"] = np.where(incomplete | no_interval, np.nan, upper)

    suspect = Flags.SUSPECT.is_set(result.flags) & (result.notes == Note.OBSERVED)
    notes = np.full(incomplete.shape, "", object)
    notes[periods.partial] = "incomplete: the record covers only a part of this period; "
    for counts, words in (
        (unfilled, "incomplete: {} unfilled; "),
        (
            periods.total(Flags.UNTESTED.is_set(result.flags)),
            "untested: {} filled in a situation that was not tried; ",
        ),
        (periods.total(suspect), "suspect: {} kept, though looking wrong; "),
    ):
        notes[counts > 0] += np.array(
            [words.format(counted(int(count), "value")) for count in counts[counts > 0]], object
        )
    stations = result.data.stations
    return pd.DataFrame(
        {
            "station": np.repeat(np.array(stations, object), len(periods.starts)),
            "time": np.tile(periods.starts, len(stations)),
            "end": np.tile(periods.ends, len(stations)),
            **{name: values.T.ravel() for name, values in columns.items()},
            "note": [note.rstrip("; ") or None for note in notes.T.ravel()],
        }
    )


def _log(table: pd.DataFrame, checks: pd.DataFrame, period: Period, progress: Progress) -> None:
    whole = table["sum"].notna()
    with_fills = whole & (table["filled_share"] > 0)
    progress.info(
        f"Of {counted(len(table), 'row')} by station and {period.text}, {(whole & ~with_fills).sum():,} are exact "
        f"and {with_fills.sum():,} hold fills."
    )
    if not whole.all():
        progress.warn(
            f"Periods with unfilled values, or that the record only partly covers, have no statistics: "
            f"{(~whole).sum():,} in all. Their note says why."
        )
    for check in checks.itertuples():
        progress.info(
            f"On hidden values, {check.coverage:.1%} of {check.periods:,} intervals of '{check.statistic}' held."
        )
