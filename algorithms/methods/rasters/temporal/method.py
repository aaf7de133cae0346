"""The settings of the per-pixel curves, and their work in batches of pixels."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ....basics.arrays import Floats, Ints, distinct, groups
from ....basics.errors import require
from ....basics.gaps import interpolate
from ....basics.labels import LabelledCode
from ....basics.notes import Note
from ....basics.progress import Progress, run_jobs
from ....basics.times import DAY, is_calendar
from ....contract.method import Request
from ....contract.raster_method import RasterMethod
from ....data.estimate import Estimate
from ....data.stack import Stack
from .harmonics import hants
from .logistic import double_logistic
from .savitzky import savitzky_golay

#: The values of one job: few enough for the double logistic's derivatives to fit in a few megabytes.
_BATCH_VALUES = 100_000
_DAYS_PER_YEAR = 365.25


class Curve(LabelledCode):
    """The curve that :class:`Temporal` draws through each pixel's series. Time t is in periods.

    Attributes
    ----------
    LINEAR
        A straight line across each gap, level beyond the record's ends.
    SAVITZKY_GOLAY
        Those straight lines, smoothed by a least squares polynomial in a moving window.
    HARMONICS
        a0 + Σ (a_j cos 2πjt + b_j sin 2πjt), fitted to each period, as in HANTS.
    DOUBLE_LOGISTIC
        base + amplitude · (σ((t - rise) / rise width) - σ((t - fall) / fall width)), with
        σ(x) = 1 / (1 + exp(-x)), fitted to each growing season, as in TIMESAT.

    Examples
    --------
    >>> from gapmend.algorithms import Curve, Temporal
    >>> Temporal(Curve.HARMONICS).label
    'Curves in time: harmonics (HANTS)'

    References
    ----------
    See :class:`Temporal`.
    """

    LINEAR = 0, "linear"
    SAVITZKY_GOLAY = 1, "Savitzky-Golay"
    HARMONICS = 2, "harmonics (HANTS)"
    DOUBLE_LOGISTIC = 3, "double logistic"


@dataclass(frozen=True)
class Temporal(RasterMethod):
    """Fill each pixel from a curve through its own series, on the true dates.

    :class:`Curve` gives each curve's formula. Where a curve cannot be fitted, a straight line
    is used, with the note ``STRAIGHT_LINE``.

    Parameters
    ----------
    curve : Curve
        The kind of curve.
    half_window : int
        For Savitzky-Golay, the images on each side of a date that its polynomial is fitted to.
    degree : int
        For Savitzky-Golay, the polynomial's degree.
    harmonics : int
        For HANTS, the number of frequencies beside the mean.
    period : float, optional
        The length of a cycle in days, or in images if there are no dates. By default, a year.
    envelope : bool
        Draw the curve towards the high values, as haze only ever lowers a vegetation index.

    Examples
    --------
    >>> import numpy as np
    >>> from gapmend.algorithms import Curve, Options, Stack, Temporal, fill
    >>> ndvi = np.array([0.2, np.nan, 0.6]).reshape(3, 1, 1)
    >>> stack = Stack.from_array(ndvi, ["2020-05-01", "2020-05-06", "2020-05-21"])
    >>> print(fill(stack, Temporal(Curve.LINEAR), Options(validate=False)).filled.ravel())
    [0.2 0.3 0.6]

    References
    ----------
    Chen et al. (2004), for Savitzky-Golay's upper envelope, Remote Sensing of Environment 91.
    https://doi.org/10.1016/j.rse.2004.03.014

    Roerink, Menenti and Verhoef (2000), for HANTS, International Journal of Remote Sensing 21.
    https://doi.org/10.1080/014311600209814

    Jönsson and Eklundh (2004), for TIMESAT, Computers & Geosciences 30.
    https://doi.org/10.1016/j.cageo.2004.05.006
    """

    name: ClassVar[str] = "rastertemporal"
    title: ClassVar[str] = "Curves in time"
    citation: ClassVar[str] = (
        "Chen et al. (2004) for Savitzky-Golay, Roerink, Menenti and Verhoef (2000) for HANTS, "
        "and Jönsson and Eklundh (2004) for the seasonal curve of TIMESAT"
    )
    exact_in_tiles: ClassVar[bool] = True

    curve: Curve = Curve.LINEAR
    half_window: int = 4
    degree: int = 2
    harmonics: int = 3
    period: float | None = None
    envelope: bool = False

    def __post_init__(self) -> None:
        require(0 <= self.degree < 2 * self.half_window, "DEGREE must be 0 or more, and below twice HALF_WINDOW.")
        require(self.harmonics >= 1, "HARMONICS must be 1 or more.")
        require(self.period is None or self.period > 0, "PERIOD must be above 0.")

    @property
    def label(self) -> str:
        """The method's name with its curve, for comparisons and reports."""
        return f"{self.title}: {self.curve.text}"

    def check(self, data: Stack) -> None:
        """Raise ``InputError`` unless there are two dates."""
        data.require_dates(2, self.title)

    def candidates(self, data: Stack) -> tuple[str, Sequence[int]]:
        """Tuning tries the eight narrowest windows of Savitzky-Golay, or 1 to 6 harmonics."""
        if self.curve == Curve.SAVITZKY_GOLAY:
            return "half_window", range(self.degree // 2 + 1, self.degree // 2 + 9)
        return ("harmonics", range(1, 7)) if self.curve == Curve.HARMONICS else ("", ())

    def fill(self, data: Stack, request: Request, progress: Progress) -> Estimate:
        """Estimate the requested cells, a batch of pixels in each job."""
        image, place = data.locate(request.cells)
        pixels, pixel = distinct(place, data.matrix.shape[1])
        batch_size = max(_BATCH_VALUES // len(data.values), 1)
        cycles = self._cycles(data)
        estimate = Estimate.blank(len(image))

        def fill_batch(cells: Ints, watch: Progress) -> None:
            first = pixel[cells[0]] // batch_size * batch_size
            series = data.matrix[:, pixels[first : first + batch_size]]
            gaps = np.flatnonzero(np.isnan(series))
            lines = series.copy()
            lines.ravel()[gaps] = interpolate(series, cycles, gaps)
            wanted = image[cells], pixel[cells] - first
            curve = self._curve(series, lines, cycles, watch)[wanted]
            part = Estimate.of(np.where(np.isnan(curve), lines[wanted], curve), Note.TOO_FEW_DATES)
            part.notes[np.isnan(curve) & ~np.isnan(lines[wanted])] = Note.STRAIGHT_LINE
            estimate.put(cells, part)

        run_jobs(fill_batch, groups(pixel // batch_size), request.threads, progress)
        return estimate

    def _cycles(self, data: Stack) -> Floats:
        """Each date in periods since the first."""
        elapsed = data.positions - data.positions[0]
        if is_calendar(data.dates):
            return elapsed / DAY / (self.period or _DAYS_PER_YEAR)
        seasons = int(data.seasons.season.max()) + 1
        images_per_year = seasons if seasons > 1 else elapsed[-1] + 1
        return elapsed / (self.period or images_per_year)

    def _curve(self, series: Floats, lines: Floats, cycles: Floats, progress: Progress) -> Floats:
        """The curves of dates × pixels. ``lines`` is ``series`` with straight lines across its gaps."""
        if self.curve == Curve.SAVITZKY_GOLAY:
            return savitzky_golay(lines, cycles, self.half_window, self.degree, self.envelope)
        if self.curve == Curve.HARMONICS:
            return hants(series, cycles, self.harmonics, self.envelope, progress)
        if self.curve == Curve.DOUBLE_LOGISTIC:
            return double_logistic(series, cycles, self.envelope, progress)
        return lines
