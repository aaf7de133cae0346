"""The simple fills that every comparison starts from."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...basics.arrays import Floats, Ints, divide, groups, mean_of_present, row_medians, split_gaps
from ...basics.correlation import Correlation, correlate
from ...basics.errors import require
from ...basics.gaps import interpolate
from ...basics.labels import LabelledCode
from ...basics.notes import Note
from ...basics.progress import Progress
from ...contract.method import Method, Request
from ...data.distances import kilometres, require_coordinates
from ...data.estimate import Estimate
from ...data.panel import Panel

#: The common times that a correlation or a ratio of means needs; half of a shorter record will do.
_LEAST_OVERLAP = 10
#: Stations at one place count as a metre apart, as a distance of 0 would weigh infinitely.
_LEAST_DISTANCE_KM = 0.001


class Rule(LabelledCode):
    """The textbook rule by which :class:`Simple` fills. The first four use the station alone.

    Below, x_j is neighbour j's value at the missing time, d_j its distance, and N and N_j the
    means of the station and the neighbour over the times that both have.

    Attributes
    ----------
    MEAN, MEDIAN
        Of all the station's values.
    SEASONAL_MEAN
        The station's mean in the same season, such as the same month.
    LINEAR
        A straight line across the gap, level beyond the record's ends.
    NEIGHBOURS_MEAN
        The mean of x_j.
    INVERSE_DISTANCE
        Σ x_j d_j⁻ᵖ / Σ d_j⁻ᵖ.
    NORMAL_RATIO
        The mean of x_j N / N_j, or of x_j + N - N_j where values are negative.
    BEST_STATION
        The normal ratio from the best correlated station that has a value.

    Examples
    --------
    >>> from gapmend.algorithms import Rule, Simple
    >>> Simple(Rule.NORMAL_RATIO).label
    'Normal ratio'
    """

    MEAN = 0, "station mean"
    MEDIAN = 1, "station median"
    SEASONAL_MEAN = 2, "seasonal mean"
    LINEAR = 3, "linear in time"
    NEIGHBOURS_MEAN = 4, "neighbours' mean"
    INVERSE_DISTANCE = 5, "inverse distance"
    NORMAL_RATIO = 6, "normal ratio"
    BEST_STATION = 7, "best-correlated station"


@dataclass(frozen=True)
class Simple(Method[Panel]):
    """Fill by a textbook rule, as the baseline of a comparison. :class:`Rule` gives each formula.

    A station's neighbours are the nearest stations that have a value at the missing time or,
    without coordinates, the best correlated.

    Parameters
    ----------
    rule : Rule
        The formula.
    neighbours : int
        The number of stations that the neighbours' mean, inverse distance and the normal ratio use.
    power : float
        The exponent p of inverse distance, whose weights are (distance in km)⁻ᵖ.

    Examples
    --------
    >>> import pandas as pd
    >>> from gapmend.algorithms import Options, Panel, Rule, Simple, fill
    >>> stage = Panel.from_frame(pd.DataFrame({"weir": [1.2, None, None, 1.8]}))
    >>> print(fill(stage, Simple(Rule.LINEAR), Options(validate=False)).filled[:, 0])
    [1.2 1.4 1.6 1.8]
    """

    name: ClassVar[str] = "stationsimple"
    title: ClassVar[str] = "Simple fills"
    citation: ClassVar[str] = "textbook rules"

    rule: Rule = Rule.MEAN
    neighbours: int = 4
    power: float = 2.0

    def __post_init__(self) -> None:
        require(self.neighbours >= 1 and self.power >= 0, "NEIGHBOURS must be 1 or more, and POWER 0 or more.")

    @property
    def label(self) -> str:
        """The rule's name, for comparisons and reports."""
        return Rule(self.rule).text.capitalize()

    def check(self, data: Panel) -> None:
        """Raise ``InputError`` if the rule needs other stations or coordinates, and the data has none."""
        if self.rule > Rule.LINEAR:
            data.require_stations(2, f"The rule '{self.label}'")
        if self.rule == Rule.INVERSE_DISTANCE:
            require_coordinates(data, "Inverse distance", "choose another RULE")

    def candidates(self, data: Panel) -> tuple[str, range]:
        """Tuning tries 1 to 12 neighbours, under the rules that use several."""
        if self.rule in (Rule.NEIGHBOURS_MEAN, Rule.INVERSE_DISTANCE, Rule.NORMAL_RATIO):
            return "neighbours", range(1, min(len(data.stations), 13))
        return "", range(0)

    def fill(self, data: Panel, request: Request, progress: Progress) -> Estimate:
        """Estimate the requested cells by the rule."""
        time, station = data.locate(request.cells)
        if self.rule == Rule.MEAN:
            return Estimate.of(mean_of_present(data.values)[station])
        if self.rule == Rule.MEDIAN:
            return Estimate.of(row_medians(data.values.T)[station])
        if self.rule == Rule.LINEAR:
            return Estimate.of(interpolate(data.values, data.positions, request.cells))
        if self.rule == Rule.SEASONAL_MEAN:
            return _seasonal_means(data, time, station)
        return self._from_neighbours(data, request, progress)

    def _from_neighbours(self, data: Panel, request: Request, progress: Progress) -> Estimate:
        time, station = data.locate(request.cells)
        split = split_gaps(data.values)
        distances = kilometres(data)
        values = np.full(len(time), np.nan)
        by_station = groups(station)
        for done, cells in enumerate(by_station):
            progress(done / len(by_station))
            own = int(station[cells[0]])
            others = data.values[time[cells]]
            if self.rule in (Rule.NORMAL_RATIO, Rule.BEST_STATION):
                others = _scaled_by_normals(others, split, own)
            values[cells] = self._average(others, self._remoteness(distances[own], split, own, progress))
        estimate = data.same_time_estimate(values, request.cells)
        estimate.notes[estimate.notes == Note.NO_ESTIMATE] = Note.REFERENCES_MISSING
        if self.rule == Rule.INVERSE_DISTANCE:
            estimate.notes[np.isnan(distances.diagonal())[station]] = Note.NO_COORDINATES
        return estimate

    def _remoteness(self, distances: Floats, split: Floats, own: int, progress: Progress) -> Floats:
        """What orders a station's neighbours: kilometres, or minus the correlation. NaN rules a station out."""
        located = not np.isnan(distances).all()
        if self.rule == Rule.INVERSE_DISTANCE or (self.rule == Rule.NEIGHBOURS_MEAN and located):
            return distances
        correlations, overlaps = correlate(split, np.array([own]), Correlation.PEARSON, progress)
        enough = overlaps[0] >= min(_LEAST_OVERLAP, split.shape[1] // 2)
        if self.rule == Rule.NORMAL_RATIO and located:
            return np.where(enough, distances, np.nan)
        return np.where(enough & (correlations[0] > 0), -correlations[0], np.nan)

    def _average(self, others: Floats, remoteness: Floats) -> Floats:
        """For each row of gaps × stations, the weighted mean of the nearest stations that have a value."""
        order: Ints = np.argsort(remoteness, kind="stable")[: (~np.isnan(remoteness)).sum()]
        present = ~np.isnan(others[:, order])
        count = 1 if self.rule == Rule.BEST_STATION else self.neighbours
        weights = (present & (present.cumsum(axis=1) <= count)).astype(np.float64)
        if self.rule == Rule.INVERSE_DISTANCE:
            weights *= np.maximum(remoteness[order], _LEAST_DISTANCE_KM) ** -self.power
        return divide((weights * np.nan_to_num(others[:, order])).sum(axis=1), weights.sum(axis=1))


def _seasonal_means(data: Panel, time: Ints, station: Ints) -> Estimate:
    """Each cell's station mean in its season, or in all seasons if that one has no value."""
    _, season = np.unique(data.timeline.seasons.slot, return_inverse=True)
    normals = np.array([mean_of_present(data.values[times]) for times in groups(season)])
    seasonal = normals[season[time], station]
    estimate = Estimate.of(np.where(np.isnan(seasonal), mean_of_present(data.values)[station], seasonal))
    estimate.notes[np.isnan(seasonal)] = Note.ALL_SEASONS
    return estimate


def _scaled_by_normals(others: Floats, split: Floats, own: int) -> Floats:
    """The other stations' values carried over to one station, by the means of the times that each pair has."""
    values, present = split
    overlap = present[:, own] @ present
    own_normal = divide(values[:, own] @ present, overlap)
    other_normal = divide(present[:, own] @ values, overlap)
    ratio_is_safe = (values.min(axis=0) >= 0) & (values[:, own].min() >= 0) & (other_normal > 0)
    return np.where(ratio_is_safe, others * divide(own_normal, other_normal), others + own_normal - other_normal)
