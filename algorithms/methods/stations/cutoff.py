"""CUTOFF (Feng et al. 2014): scale the best correlated stations by seasonal means."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any, ClassVar

import numpy as np

from ...basics.arrays import Floats, Ints, distinct, split_gaps
from ...basics.correlation import FEWEST_PAIRS, Correlation, correlate
from ...basics.errors import require
from ...basics.notes import Note
from ...basics.progress import Progress
from ...contract.method import Method, Request
from ...data.estimate import Estimate, Table
from ...data.panel import Panel
from ...data.timeline import Seasons
from .normals import Kernel, Normals
from .references import Ranking, Scaling, Targets, fill_from_references

#: Correlations are compared to so many decimals, so that equal ones tie and the order of ids settles them.
_CORRELATION_DECIMALS = 12
#: The paper weights references only if there are more than three (section 2.3).
_FEWEST_WEIGHTED = 4
#: r² is held below 1, where a reference's weight would be infinite.
_MOST_R_SQUARED = 1 - 1e-12
#: The references that the report names for one station: more would not be read.
_MOST_LISTED = 40


class Selection(IntEnum):
    """How :class:`Cutoff` chooses a station's references.

    Attributes
    ----------
    CORRELATION
        All stations whose correlation r with it is at least ``cutoff``.
    NUMBER
        The ``neighbours`` best correlated stations.
    PENALTY
        As ``CORRELATION``, but if that gives more than ``neighbours``, the best ``penalty``
        are taken, and if it gives fewer, at least the best ``relaxation``.

    Examples
    --------
    >>> from gapmend.algorithms import Cutoff, Selection
    >>> Cutoff(selection=Selection.NUMBER, neighbours=4).settings()["selection"]
    'number'

    References
    ----------
    Feng, Nowak, O'Neill and Welsh (2014), section 2.3. https://doi.org/10.1016/j.jhydrol.2014.11.012
    """

    CORRELATION = 0
    NUMBER = 1
    PENALTY = 2


@dataclass(frozen=True)
class Cutoff(Method[Panel]):
    """Fill a gap from the best correlated stations, scaled by seasonal means (CUTOFF).

    The estimate is the paper's equation 2.3::

        x̂ = R · C̄ / R̄

    R is the mean of the reference stations at the missing time. R̄ and C̄ are the references'
    and the station's own means in that season of the other years. Where values are negative,
    or R̄ is near 0, the difference C̄ + R - R̄ replaces the ratio.

    Parameters
    ----------
    selection : Selection
        The rule that chooses the references.
    cutoff : float
        The least correlation of a reference, from 0 to 1.
    neighbours : int
        The number of references under ``Selection.NUMBER``, and the number that
        ``Selection.PENALTY`` compares with.
    penalty : int
        The references kept for a station that has more than ``neighbours``.
    relaxation : int
        The references given to a station that has fewer than ``neighbours``; 0 adds none.
    adjacent : int
        Seasons on each side that enter C̄ and R̄: months, for monthly data.
    correlation : Correlation
        The measure of correlation.
    complete_rows : bool
        Correlate over the times at which every station has a value, as the authors' R package
        does, and not over those that each pair has.
    min_overlap : int
        The common time steps that a correlation needs; half of a shorter record will do.
    weighted : bool
        Weight four or more references by (n - 2) r² / (1 - r²), for n common time steps.
    kernel : callable, optional
        Turns distances, in bandwidths, into the weights of the other years in C̄ and R̄.
    bandwidth : float
        The kernel's width, in seasonal cycles, which are mostly years.
    season_length : int, optional
        The time steps in one cycle. By default the calendar gives the seasons.

    Examples
    --------
    The upland gauge catches half as much again as the one in the valley.

    >>> import numpy as np, pandas as pd
    >>> from gapmend.algorithms import Cutoff, Options, Panel, fill
    >>> valley = np.random.default_rng(0).gamma(4, 15, 60)
    >>> valley[30] = 41.0
    >>> months = pd.date_range("2001-01-01", periods=60, freq="MS")
    >>> rain = pd.DataFrame({"valley": valley, "upland": 1.5 * valley}, months)
    >>> rain.iloc[30, 1] = np.nan
    >>> result = fill(Panel.from_frame(rain), Cutoff(), Options(validate=False))
    >>> print(result.filled[30].round(1))
    [41.  61.5]

    References
    ----------
    Feng, Nowak, O'Neill and Welsh (2014), CUTOFF: a spatio-temporal imputation method,
    Journal of Hydrology 519. https://doi.org/10.1016/j.jhydrol.2014.11.012
    """

    name: ClassVar[str] = "stationcutoff"
    title: ClassVar[str] = "CUTOFF"
    citation: ClassVar[str] = (
        "Feng, Nowak, O'Neill and Welsh (2014), CUTOFF: a spatio-temporal imputation method, Journal of Hydrology 519"
    )

    selection: Selection = Selection.CORRELATION
    cutoff: float = 0.75
    neighbours: int = 4
    penalty: int = 4
    relaxation: int = 3
    adjacent: int = 0
    correlation: Correlation = Correlation.PEARSON
    complete_rows: bool = False
    min_overlap: int = 20
    weighted: bool = False
    kernel: Kernel | None = None
    bandwidth: float = 20.0
    season_length: int | None = None

    def __post_init__(self) -> None:
        require(0 <= self.cutoff <= 1, f"CUTOFF is {self.cutoff:g}. Give one from 0 to 1.")
        require(min(self.neighbours, self.penalty) >= 1, "NEIGHBOURS and PENALTY must be 1 or more.")
        require(min(self.relaxation, self.adjacent) >= 0, "RELAXATION and ADJACENT must be 0 or more.")
        require(self.min_overlap >= FEWEST_PAIRS, f"MIN_OVERLAP must be {FEWEST_PAIRS} or more.")
        require(self.bandwidth > 0, "BANDWIDTH must be above 0.")
        require(self.season_length is None or self.season_length >= 1, "SEASON_LENGTH must be 1 or more.")

    def check(self, data: Panel) -> None:
        """Raise ``InputError`` without two stations, two seasonal cycles, or the complete rows asked for."""
        data.require_stations(2, self.title)
        require(
            2 * (self.season_length or 0) <= len(data.values),
            f"SEASON_LENGTH is {self.season_length}, but the record of {len(data.values):,} steps "
            "does not hold two such cycles. Lower it, or leave it empty.",
        )
        if self.complete_rows:
            complete = int((~np.isnan(data.values).any(axis=1)).sum())
            require(
                complete >= self._least_overlap(data),
                f"COMPLETE_ROWS is on, but only {complete} times have a value at every station. "
                "Turn it off to correlate each pair over the times that both have.",
            )

    def advice(self, note: Note) -> str:
        """The setting that may fill the gaps left open for this reason, if there is one."""
        return "A lower MIN_OVERLAP may help." if note == Note.NO_REFERENCE else ""

    def candidates(self, data: Panel) -> tuple[str, Sequence[float]]:
        """Tuning tries 1 to 20 references, or cutoffs from 0.55 to 0.95."""
        if self.selection == Selection.NUMBER:
            return "neighbours", range(1, min(len(data.stations), 21))
        return "cutoff", [hundredths / 100 for hundredths in range(55, 96)]

    def fill(self, data: Panel, request: Request, progress: Progress) -> Estimate:
        """Estimate the requested cells. The final fill also lists every station's references."""
        time, station = data.locate(request.cells)
        if request.final:
            chosen = np.arange(len(data.stations))
            row = station
        else:
            chosen, row = distinct(station, len(data.stations))
        scaling, ranking = self._prepare(data, chosen, progress)
        targets = Targets(time, station, row)
        estimate = fill_from_references(scaling, ranking, self._weights(ranking), targets, progress)
        if request.final:
            estimate.tables.append(_reference_table(data, ranking, self._seasons(data).name))
        return estimate

    def sweep(self, data: Panel, request: Request, setting: str, values: Sequence[Any], progress: Progress) -> Floats:
        """The estimates under each value of ``cutoff`` or ``neighbours``, as values × cells.

        Either setting only says how far down a station's ranking to go, so running sums along
        the ranking serve all its values at once.
        """
        if self.weighted:  # the weights change with the count, so running sums cannot serve
            return super().sweep(data, request, setting, values, progress)
        time, station = data.locate(request.cells)
        chosen, row = distinct(station, len(data.stations))
        targets = Targets(time, station, row)
        scaling, ranking = self._prepare(data, chosen, progress)
        counts = np.array([replace(self, **{setting: value})._counts(ranking.correlation) for value in values])
        counts = np.minimum(np.maximum(counts, 1), ranking.usable)
        widest = max(int(counts.max()), 1)
        # Where all references are missing, the next station is the same for every count.
        best_only = replace(ranking, count=np.minimum(ranking.usable, 1))
        estimates = np.empty((len(values), len(time)))
        for part in targets.blocks(widest + len(values), progress):
            block = targets.take(part)
            references = ranking.order[:, :widest].T.take(block.row, axis=1)
            last_reference = np.maximum(counts[:, block.row] - 1, 0)
            running_sums = np.cumsum(scaling.terms(block.time, references), axis=1)
            found, _ = scaling.combine(block, running_sums[:, last_reference, np.arange(len(block.row))])
            fallback = fill_from_references(
                scaling, best_only, self._weights(best_only), block, progress.silent()
            ).values
            estimates[:, part] = np.where(np.isnan(found) | np.isnan(fallback), fallback, found)
        return estimates

    def _seasons(self, data: Panel) -> Seasons:
        timeline = data.timeline
        return timeline.cycles_of(self.season_length) if self.season_length else timeline.seasons

    def _prepare(self, data: Panel, chosen: Ints, progress: Progress) -> tuple[Scaling, Ranking]:
        split = split_gaps(data.values)
        normals = Normals(split, self._seasons(data), self.adjacent, self.kernel, self.bandwidth)
        ranking = self._rank(split, chosen, self._least_overlap(data), progress)
        return Scaling(split, normals, pooled=self.kernel is None), ranking

    def _least_overlap(self, data: Panel) -> int:
        return max(FEWEST_PAIRS, min(self.min_overlap, len(data.values) // 2))

    def _rank(self, split: Floats, chosen: Ints, least_overlap: int, progress: Progress) -> Ranking:
        """Order all stations by their correlation with each chosen one."""
        if self.complete_rows:
            complete = split[1].all(axis=1)
            if complete.any():
                split = split[:, complete]
        correlation, overlap = correlate(split, chosen, self.correlation, progress)
        correlation[np.isnan(correlation) | (overlap < least_overlap)] = -np.inf
        correlation[np.arange(len(chosen)), chosen] = -np.inf
        order = np.argsort(-correlation.round(_CORRELATION_DECIMALS), axis=1, kind="stable")
        correlation = np.take_along_axis(correlation, order, axis=1)
        usable = (correlation > 0).sum(axis=1)
        count = self._counts(correlation)
        return Ranking(
            order=order,
            correlation=correlation,
            overlap=np.take_along_axis(overlap, order, axis=1),
            count=np.minimum(np.maximum(count, 1), usable),
            usable=usable,
            below_cutoff=count == 0,
        )

    def _counts(self, correlations: Floats) -> Ints:
        """The number of references that the selection rule asks for, for each row."""
        if self.selection == Selection.NUMBER:
            return np.full(len(correlations), self.neighbours)
        count = (correlations >= self.cutoff).sum(axis=1)
        if self.selection == Selection.PENALTY:
            relaxed = np.where(count < self.neighbours, np.maximum(count, self.relaxation), count)
            count = np.where(count > self.neighbours, self.penalty, relaxed)
        return np.asarray(count)

    def _weights(self, ranking: Ranking) -> Floats:
        """Each reference's weight, (n - 2) r² / (1 - r²) or 1, and 0 past the last reference."""
        width = max(int(ranking.count.max()), 1)
        member = np.arange(width) < ranking.count[:, None]
        if not self.weighted:
            return member.astype(np.float64)
        r_squared = np.minimum(np.where(member, ranking.correlation[:, :width], 0.0) ** 2, _MOST_R_SQUARED)
        weights = (ranking.overlap[:, :width] - 2) * r_squared / (1 - r_squared)
        weights[ranking.count < _FEWEST_WEIGHTED] = 1.0
        return np.where(member, weights, 0.0)


def _reference_table(data: Panel, ranking: Ranking, season: str) -> Table:
    """The report's table of each station's references."""
    rows = []
    for row, gaps in enumerate(np.isnan(data.values).sum(axis=0).tolist()):
        count = int(ranking.count[row])
        pairs = zip(ranking.order[row, :count], ranking.correlation[row])
        names = [f"{data.stations[other]} ({r:.2f})" for other, r in pairs]
        listed = ", ".join(names[:_MOST_LISTED])
        if count > _MOST_LISTED:
            listed += f" and {count - _MOST_LISTED} more"
        rows.append((data.stations[row], gaps, count, listed or "none"))
    caption = f"The stations that each one is filled from, with their correlation. Means are taken by season: {season}."
    return Table("References", caption, ("Station", "Missing", "Number", "References"), rows)
