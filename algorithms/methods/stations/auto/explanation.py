"""The tables in which the automatic fill says what it chose, and why."""

from __future__ import annotations

import numpy as np

from ....basics.arrays import Floats
from ....basics.errors import counted
from ....basics.options import Options
from ....basics.progress import Progress
from ....data.cycles import borrowers, cycles, harmonics, own_grams
from ....data.estimate import Table
from ....data.panel import Panel
from ....drivers.stations import driver_gain
from ....drivers.stations.readings import cleaned
from ....evaluation.scores import score
from .blend import LEAST_VALUES, Blend
from .candidates import Candidates, Model
from .choices import ROOTS, Choices, constant_stations
from .clusters import MOST_STATIONS

#: Drivers that leave this share of the error have not helped.
_NO_GAIN = 0.99
#: A choice and its reason.
_Choice = tuple[str, str]


def _transform(power: float) -> _Choice:
    if power < 1:
        return ROOTS[power], "The values are skewed, and this evens them out."
    return ROOTS[power], "None beyond TRANSFORM was called for."


def _normals(data: Panel) -> _Choice:
    names = " and ".join(f"the {cycle.name}" for cycle in cycles(data.timeline))
    if names:
        return f"vary over {names}", "The record holds that cycle at least twice."
    return "constant", "The record does not hold a year or a day twice over."


def _stations(count: int) -> _Choice:
    if count == 1:
        return "one series alone", "There is no other station to learn from."
    if count <= MOST_STATIONS:
        return "one model for all", "Each is filled from all the others, the closest most."
    return "local models", "The network is large: each group uses the stations that tell most of it."


def _time(lags: int) -> _Choice:
    if lags:
        reason = "Neighbouring times are alike, which also bridges times when all stations are out."
        return f"{lags} steps before and after", reason
    return "mostly the same time", "Neighbouring times say little, or the record is too short to learn from them."


def _blend(hidden: int) -> _Choice:
    if hidden >= LEAST_VALUES:
        return f"learnt on {hidden:,} values", "They were hidden like the real gaps, and filled by each model."
    return "the usual weights", "Too few values could be hidden to learn others."


def _special_cases(data: Panel, choices: Choices) -> list[tuple[str, str, str]]:
    rows = []
    present = ~np.isnan(data.values)
    constant = constant_stations(data.values)
    modelled = present.any(axis=0) & ~constant
    if modelled.any() and (
        borrowing := int(borrowers(own_grams(harmonics(data.timeline), present[:, modelled])).sum())
    ):
        reason = "They were never read in some seasons or hours, and take the shape of those from the other stations."
        rows.append(("Seasons", f"borrowed at {counted(borrowing, 'station')}", reason))
    if constant.any():
        reason = "Their gaps get their one value, and they have no part in the other stations' fills."
        rows.append(("Constant stations", f"{constant.sum():,} set aside", reason))
    if choices.structural:
        reason = "The series is short and alone, so its trend, its season and its noise are fitted together."
        rows.append(("Trend and season", "a structural model", reason))
    if choices.blend.correction is not None:
        reason = "It cut the error on hidden values that it had not learnt from."
        rows.append(("Correction", "a small neural network", reason))
    if choices.blend.intermittent:
        rows.append(("Dry steps", "kept", "Many values are 0, so the smallest fills are set to 0 in the same share."))
    return rows


def choices_table(data: Panel, choices: Choices, lags: int, hidden: int) -> Table:
    """Each choice with its reason. ``lags`` is p, and ``hidden`` counts the values that the blend learnt from."""
    rows = [
        ("Transform", *_transform(choices.powers[0])),
        ("Normals", *_normals(data)),
        ("Stations", *_stations(len(data.stations))),
        ("Time", *_time(lags)),
        ("Blend", *_blend(hidden)),
    ]
    rows += _special_cases(data, choices)
    return Table("What was chosen", "Every choice was made from this data alone.", ("Subject", "Choice", "Why"), rows)


def alternatives_table(candidates: Candidates, truth: Floats, blend: Blend, options: Options) -> Table:
    """The errors of the simple models and of the blend on the hidden values, in the input's units."""
    estimates = {
        "Seasonal normals": candidates.values[Model.NORMALS],
        "Straight line in time": candidates.values[Model.LINE],
        "Other stations at the same time": candidates.values[Model.SAME_TIME],
    }
    if candidates.lags.any():
        estimates["Other stations and neighbouring times"] = candidates.values[Model.MAIN]
    estimates["The blend that was used"] = blend(candidates)
    caption = "Errors on the values that the blend was learnt from. The verdict above rests on other values."
    return Table("Simple alternatives", caption, ("Model", "RMSE", "MAE"), _errors(estimates, truth, options))


def _errors(estimates: dict[str, Floats], truth: Floats, options: Options) -> list[tuple[str, float, float]]:
    """Each estimate's name, RMSE and MAE, in the input's units."""
    restore = options.scale.inverse
    scores = {name: score(restore(truth), restore(values)) for name, values in estimates.items()}
    return [(name, own.rmse, own.mae) for name, own in scores.items()]


def help_table(candidates: Candidates, truth: Floats, options: Options) -> Table:
    """The errors on the hidden values without and with the drivers, both before the blend is learnt."""
    estimates = {
        "Without the drivers": candidates.values[Model.WITHOUT_DRIVERS],
        "With the drivers": candidates.values[Model.STRUCTURAL],
    }
    rows = _errors(estimates, truth, options)
    (_, without, _), (_, with_drivers, _) = rows
    if with_drivers < _NO_GAIN * without:
        verdict = f"The drivers cut the RMSE by {1 - with_drivers / without:.0%}."
    else:
        verdict = "The drivers add nothing to what the stations tell of themselves."
    caption = f"{verdict} These are errors on {len(truth):,} hidden values, which no learner saw."
    return Table("How much the drivers helped", caption, ("Fill", "RMSE", "MAE"), rows)


def drivers_table(data: Panel, progress: Progress) -> Table:
    """Each driver's gaps and impossible readings, and about how much it would help alone."""
    rows = []
    for name, driver in data.drivers.items():
        missing = np.isnan(driver)
        impossible = int((np.isnan(cleaned(driver)) & ~missing).sum())
        rows.append((name, f"{missing.mean():.1%}", impossible, f"{driver_gain(data, driver, progress):.0%}"))
    caption = (
        "A driver's gaps and impossible readings are filled from its own record first. The last column is a rough "
        "estimate of how much each would cut the error in long gaps if it were the only one."
    )
    return Table("The drivers", caption, ("Driver", "Missing", "Impossible readings", "Help alone"), rows)


def dry_remark(count: int) -> str:
    """The warning that fills were kept at 0 for want of any observation."""
    return (
        f"At {counted(count, 'gap step')}, no station or driver tells what happened and 0 is the likeliest value, so "
        "the fill is 0, marked as assumed. Totals over those times are too low if it did rain. A nearby station or a "
        "driver would tell, and MAX_GAP leaves long gaps open."
    )
