"""The settings of the SDPD fill, its weights, and what keeps it stable."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum
from typing import ClassVar

import numpy as np

from ....basics.arrays import Bools, Floats, Ints, divide, groups, spectral_radius, split_gaps
from ....basics.correlation import Correlation, correlate
from ....basics.errors import require
from ....basics.gaps import runs
from ....basics.notes import Note
from ....basics.progress import Progress
from ....contract.method import Method, Request
from ....data.distances import kilometres, require_coordinates
from ....data.estimate import Estimate, Table
from ....data.panel import Panel
from .bootstrap import SdpdFit, bootstrap_errors
from .model import MOST_RADIUS, RIDGES, Imputer, reduced_form
from .regions import Region, region

#: Enough to see whether the regions hold, which is all that a trial fill is for.
TRIAL_REPLICATES = 99
#: With fewer replicates, even the largest error is below the 95% quantile.
_FEWEST_REPLICATES = 19
#: Three coefficients for each station need three stations, and a few times for each.
_FEWEST_STATIONS = 3
_FEWEST_TIMES = 10
#: So many bootstrap errors, of four bytes each, take 2 GB.
_MOST_ERRORS = 500_000_000
#: The cells whose regions are found at once, between two looks for Cancel.
_CELLS_PER_BLOCK = 20_000
#: With fewer common times than this, a correlation is mostly chance and gives no weight.
_LEAST_OVERLAP = 5
#: An explosive process is shrunk to this spectral radius: stable, with nearly all its memory.
_STABLE_RADIUS = 0.99


class Weights(IntEnum):
    """Where the spatial matrix W of :class:`Sdpd` comes from.

    Its diagonal is 0, and each row is scaled so that its absolute values sum to 1.

    Attributes
    ----------
    DISTANCE
        w_ij = 1 / (1 + d_ij), with the great-circle distance d in km.
    CORRELATION
        w_ij = Pearson's r of the two stations, which needs no coordinates.

    Examples
    --------
    >>> from gapmend.algorithms import Sdpd, Weights
    >>> Sdpd(weights=Weights.CORRELATION).settings()["weights"]
    'correlation'
    """

    DISTANCE = 0
    CORRELATION = 1


@dataclass(frozen=True)
class Sdpd(Method[Panel]):
    """Fill by a spatial dynamic panel data model, with a region that holds each whole gap (SDPD).

    Each station follows its neighbours now, its own last value, and its neighbours' last values.
    For the vector y of all stations, less their means::

        y[t] = D(λ0) W y[t] + D(λ1) y[t-1] + D(λ2) W y[t-1] + e[t]

    W is the spatial matrix, and D(λ) the diagonal matrix of one coefficient for each station. The
    coefficients and the gaps are estimated in turn. With ``Options(intervals=Intervals.OWN)``, a
    residual bootstrap simulates records and fills them again; their errors give the regions.

    Parameters
    ----------
    weights : Weights
        Whether W comes from distances or from correlations.
    region : Region
        How a region is made from the bootstrap errors.
    k : int
        A region holds all but k - 1 of a gap's values, with the chance ``Options.level``.
    replicates : int
        The paper's B, the number of simulated records.
    iterations : int
        The most times that the gaps are refilled.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from gapmend.algorithms import Intervals, Options, Panel, Sdpd, Weights, fill
    >>> rng = np.random.default_rng(0)
    >>> truth = 30 + rng.normal(0, 5, (200, 1)) + rng.normal(0, 1, (200, 5))
    >>> dust = pd.DataFrame(truth.copy())
    >>> dust.iloc[100:104, 0] = np.nan
    >>> method = Sdpd(weights=Weights.CORRELATION, replicates=99)
    >>> result = fill(Panel.from_frame(dust), method, Options(validate=False, intervals=Intervals.OWN))
    >>> print(((result.lower <= truth) & (truth <= result.upper))[100:104, 0])
    [ True  True  True  True]

    References
    ----------
    Dou, Parrella and Yao (2016), for the model and its estimator. https://doi.org/10.1016/j.jeconom.2016.05.014

    Parrella et al. (2019), for the iterative fill. Equations and algorithms are numbered as in the
    later paper that adds bootstrap joint prediction regions for missing paths.
    """

    name: ClassVar[str] = "stationsdpd"
    title: ClassVar[str] = "SDPD with joint prediction regions"
    citation: ClassVar[str] = (
        "the SDPD model of Dou et al. (2016), with the iterative fill of Parrella et al. "
        "(2019) and bootstrap joint prediction regions for missing paths"
    )
    has_intervals: ClassVar[bool] = True
    joint_intervals: ClassVar[bool] = True

    weights: Weights = Weights.DISTANCE
    region: Region = Region.MAXIMUM_ROOT
    k: int = 1
    replicates: int = 999
    iterations: int = 30

    def __post_init__(self) -> None:
        require(min(self.k, self.iterations) >= 1, "K and ITERATIONS must be 1 or more.")
        require(
            self.replicates >= _FEWEST_REPLICATES,
            f"REPLICATES must be {_FEWEST_REPLICATES} or more; the paper uses 999.",
        )

    def check(self, data: Panel) -> None:
        """Raise ``InputError`` without three stations, ten times, or the coordinates that the weights need."""
        data.require_stations(_FEWEST_STATIONS, "SDPD")
        require(
            len(data.values) >= _FEWEST_TIMES,
            f"SDPD needs {_FEWEST_TIMES} or more times, and the input has {len(data.values)}. Give a longer record.",
        )
        if self.weights == Weights.DISTANCE:
            require_coordinates(data, "SDPD", "set WEIGHTS to correlations")

    def fill(self, data: Panel, request: Request, progress: Progress) -> Estimate:
        """Estimate the requested cells and, if a level is asked for, their gaps' regions."""
        used = ~np.isnan(data.values).all(axis=0)
        if self.weights == Weights.DISTANCE:
            used &= ~np.isnan(kilometres(data).diagonal())
        time, station = data.locate(request.cells)
        estimate = Estimate.of(np.full(len(time), np.nan), Note.NO_COORDINATES)
        if not used.any():
            return estimate
        values = data.values[:, used]
        # Single precision serves the bootstrap only if the values are of order 1.
        unit = float(np.nanstd(values - np.nanmean(values, axis=0))) or 1.0
        weights = self._spatial_matrix(data, used, progress)
        fit, fills = fit_model(values / unit, weights, self.iterations, estimate.remarks, progress)

        asked = used[station]
        wanted = _numbered(fit.imputer.missing)[time[asked], _numbered(used)[station[asked]]]
        estimate.values[asked] = fills[wanted] * unit
        estimate.notes[asked] = Note.FILLED
        if request.level is not None:
            ends = fills + self._region_offsets(fit, wanted, request.level, request, progress)
            estimate.lower[asked], estimate.upper[asked] = ends[:, wanted] * unit
        if request.final:
            rows = list(zip(np.array(data.stations, object)[used], *fit.coefficients))
            caption = (
                "How each station follows its neighbours now (λ0), its own last value (λ1) and its neighbours' last "
                "values (λ2)."
            )
            estimate.tables.append(Table("Coefficients", caption, ("Station", "λ0", "λ1", "λ2"), rows))
        return estimate

    def _spatial_matrix(self, data: Panel, used: Bools, progress: Progress) -> Floats:
        """W, for the stations that are used."""
        if self.weights == Weights.DISTANCE:
            closeness = 1 / (1 + kilometres(data)[np.ix_(used, used)])
        else:
            split = split_gaps(data.values[:, used])
            correlation, overlap = correlate(split, np.arange(used.sum()), Correlation.PEARSON, progress)
            closeness = np.where(overlap >= _LEAST_OVERLAP, np.nan_to_num(correlation), 0.0)
        np.fill_diagonal(closeness, 0)
        return np.nan_to_num(divide(closeness, np.abs(closeness).sum(axis=1, keepdims=True)))

    def _region_offsets(self, fit: SdpdFit, wanted: Ints, level: float, request: Request, progress: Progress) -> Floats:
        """The regions' ends less the fills, as 2 × missing cells, for every gap that has a wanted cell."""
        gaps_by_length = _gaps_with(fit.imputer.missing, wanted)
        cells = np.concatenate([gaps.ravel() for gaps in gaps_by_length])
        replicates = self.replicates if request.final else min(self.replicates, TRIAL_REPLICATES)
        require(
            replicates * len(cells) <= _MOST_ERRORS,
            f"{replicates:,} replicates of {len(cells):,} gaps need more than 2 GB. Lower "
            "REPLICATES, set MAX_GAP, or use the calibrated intervals (INTERVALS = 0).",
        )
        errors = bootstrap_errors(fit, cells, replicates, request.seed, request.threads, progress)
        offsets = np.full((2, fit.imputer.missing.sum()), np.nan)
        done = 0
        for gaps in gaps_by_length:
            for block in np.array_split(gaps, gaps.size // _CELLS_PER_BLOCK + 1):
                progress.check()
                if block.size:
                    block_errors = errors[:, done : done + block.size].reshape(-1, *block.shape)
                    offsets[:, block] = region(block_errors, self.region, self.k, level)
                    done += block.size
        return offsets


def _numbered(mask: Bools) -> Ints:
    """Number the true cells of a mask from 0, row by row. The numbers elsewhere mean nothing."""
    return (np.cumsum(mask, dtype=np.int64) - 1).reshape(mask.shape)


def _gaps_with(missing: Bools, wanted: Ints) -> list[Ints]:
    """The gaps that have a wanted cell: for each length, gaps × length positions among the missing cells."""
    position = _numbered(missing)
    station, start, length = runs(missing)
    is_wanted = np.zeros(missing.sum(), bool)
    is_wanted[wanted] = True
    found = []
    for same in groups(length):
        gaps = position[start[same, None] + np.arange(length[same[0]]), station[same, None]]
        found.append(gaps[is_wanted[gaps].any(axis=1)])
    return found


def fit_model(
    values: Floats, weights: Floats, iterations: int, remarks: list[str], progress: Progress
) -> tuple[SdpdFit, Floats]:
    """Fit the SDPD model to times × stations, with the least ridge under which its fills are plausible.

    The paper's own estimator, without a ridge, is kept only if its process is also stable. ``weights`` is W, and
    ``remarks`` gains a sentence for each departure from the paper. Returns a stable model for the bootstrap, and the
    fills row by row.
    """
    imputer = Imputer(np.isnan(values), weights, iterations)
    for ridge in RIDGES:
        (fills,), (coefficients,), (plausible,) = imputer(values[None], ridge, progress)
        transition, _ = reduced_form(weights, coefficients)
        stable = spectral_radius(transition) < MOST_RADIUS
        if plausible and (stable or ridge > 0):
            break
    if ridge > 0:
        remarks.append(
            "As printed, the SDPD estimator gave an explosive process or runaway fills on this "
            f"data. It was regularised with a ridge of {ridge:g} of the trace."
        )
    if not stable:
        coefficients = _stabilised(weights, coefficients)
        remarks.append(
            "The fitted process was still explosive: its coefficients were shrunk until it was stable, for "
            "the bootstrap."
        )
    completed = values.copy()
    completed[imputer.missing] = fills
    return SdpdFit(imputer, completed - completed.mean(axis=0), coefficients, ridge), fills


def _stabilised(weights: Floats, coefficients: Floats) -> Floats:
    """The coefficients with λ0, and then λ1 and λ2, shrunk just enough for a stable process."""
    shrunk = coefficients.copy()
    feedback_radius = spectral_radius(shrunk[0][:, None] * weights)
    if feedback_radius > _STABLE_RADIUS:
        shrunk[0] *= _STABLE_RADIUS / feedback_radius
    transition_radius = spectral_radius(reduced_form(weights, shrunk)[0])
    if transition_radius > _STABLE_RADIUS:
        shrunk[1:] *= _STABLE_RADIUS / transition_radius
    return shrunk
