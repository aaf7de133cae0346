"""One straight line in the drivers for many stations, each with a level of its own (section 10.3).

A dozen values are too few to learn a station's slopes, but enough to learn its bias against a reanalysis.
"""

from __future__ import annotations

import numpy as np

from ...basics.arrays import Floats, mean_of_present

#: A station needs so many values: one is left out, and two still show how it varies.
LEAST_VALUES = 3
#: The ridge on the standardised slopes, in values: just enough to tell twin drivers apart.
_RIDGE = 0.1
#: The line is used at a station if it cuts the squared error of its mean to this share: luck seldom does.
_CLEARLY_BETTER = 0.7


def pooled_line(series: Floats, drivers: Floats) -> Floats:
    """Predict ``level[i] + slopes @ drivers[t, i]``. An observed value is predicted by the fit without it.

    Parameters
    ----------
    series : times × stations
        The values, with NaN in the gaps. Each station has at least three.
    drivers : times × stations × drivers
        The drivers, without gaps.

    Returns
    -------
    times × stations
        The prediction; NaN at the stations where it is not clearly better than their mean.
    """
    present = ~np.isnan(series)
    count = present.sum(axis=0)
    level = mean_of_present(series)
    centred = drivers - mean_of_present(np.where(present[:, :, None], drivers, np.nan))
    deviation = centred[present].std(axis=0)
    centred /= np.where(deviation > 1e-12 * np.abs(drivers).max(axis=(0, 1)), deviation, np.inf)
    design = centred[present]
    solver = np.linalg.inv(design.T @ design + _RIDGE * np.eye(design.shape[1]))
    fitted = level + centred @ (solver @ (design.T @ (series - level)[present]))
    # Leaving a value out divides its error by one less its leverage.
    leverage = 1 / count + (centred @ solver * centred).sum(axis=2)
    errors = (series - fitted) / np.maximum(1 - leverage, 1e-6)
    errors_of_mean = (series - level) / (1 - 1 / count)
    better = mean_of_present(errors**2) < _CLEARLY_BETTER * mean_of_present(errors_of_mean**2)
    return np.where(better, np.where(present, series - errors, fitted), np.nan)
