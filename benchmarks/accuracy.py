"""How close the fills come on the real data, and whether their intervals hold."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import networks
import numpy as np
from common import head, row, rows, run_parts
from osgeo import gdal
from realdata import RASTERS, frame, panel, stack, variable
from twins import twins

from gapmend.algorithms import (
    AutoRasters,
    AutoStations,
    Cutoff,
    Flags,
    InputError,
    Options,
    Panel,
    Quantile,
    Rule,
    Scheme,
    Simple,
    Stack,
    Svd,
    Temporal,
    cross_validate,
    fill,
)
from gapmend.algorithms.basics.arrays import Array, Bools, Floats
from gapmend.algorithms.basics.gaps import gap_lengths, length_classes
from gapmend.algorithms.basics.times import count_of
from gapmend.algorithms.methods.registry import RASTER_METHODS, STATION_METHODS

PLAIN = Options(validate=False)
MADRID_MASKS = "05", "08", "17", "27", "39", "50", "78", "94"


def dsim_error(method: Any, kind: str) -> float:
    """The MAE on min-max scaled values, over the ten subjects."""
    errors = []
    for subject in range(1, 11):
        data, truth = panel("dsim", f"p{subject:02}_{kind}.csv"), frame("dsim", f"p{subject:02}_truth.csv").to_numpy()
        errors.append(
            np.nanmean(
                (np.abs(fill(data, method, PLAIN).filled - truth) / np.ptp(truth, axis=0))[np.isnan(data.values)]
            )
        )
    return float(np.mean(errors))


def madrid_error(method: Any) -> float:
    """The MAE, as the mean over the eight masks."""
    truth, stacks = (
        stack("modis_lst_madrid").values,
        (stack("modis_lst_madrid", f"gap_{mask}.tif") for mask in MADRID_MASKS),
    )
    return float(
        np.mean(
            [np.nanmean(np.abs(fill(data, method, PLAIN).filled - truth)[np.isnan(data.values)]) for data in stacks]
        )
    )


def records() -> None:
    """The automatic algorithms on the published benchmarks, with default settings."""
    head("benchmark", "score", "GapMend")
    murray = panel("murray_darling", "series_cuberoot.csv")
    row("Murray-Darling", "grid CV-RMSE", cross_validate(murray, AutoStations(), Options(scheme=Scheme.GRID)).rmse)
    errors = fill(panel("aqi36"), AutoStations(), PLAIN).filled - frame("aqi36", "truth.csv").to_numpy()
    row("AQI-36", "MAE", float(np.abs(errors[frame("aqi36", "eval_mask.csv").to_numpy() == 1]).mean()))
    row("DSIM, 25% missing", "normalised MAE", dsim_error(AutoStations(), "missing25"))
    row("Madrid", "MAE", madrid_error(AutoRasters()))
    data = stack("heaton_lst")
    errors = (fill(data, AutoRasters(), PLAIN).filled - stack("heaton_lst", "truth.tif").values)[np.isnan(data.values)]
    row("Heaton", "RMSE", float(np.sqrt(np.nanmean(errors**2))))


def hide(data: Panel | Stack, draw: int) -> Bools:
    """About 8% of the observed values, chosen without the product's own schemes.

    Stations lose runs of 1 to 100 steps. Every third image gets another date's clouds, or a disc.
    """
    rng, seen = np.random.default_rng(2024 + draw), ~np.isnan(data.values)
    hidden = np.zeros(seen.shape, bool)
    if isinstance(data, Panel):
        while (hidden & seen).sum() < 0.08 * seen.sum():
            for _ in range(seen.size // 5000 + 1):
                length, start = int(min(100, len(seen) / 10) ** (rng.random() ** 2)), rng.integers(len(seen))
                hidden[start : start + length, rng.integers(seen.shape[1])] = True
        return hidden & seen
    area = seen.any(axis=0)
    cloudy = [mask for mask in ~seen & area if 0.1 < mask.sum() / area.sum() < 0.7]
    for image in range((1 + draw) % 3, len(seen), 3):
        centre = rng.integers(area.shape)[:, None, None]
        hidden[image] = (
            cloudy[rng.integers(len(cloudy))]
            if len(cloudy) > 2
            else np.hypot(*(np.indices(area.shape) - centre)) < np.sqrt(area.size / 10)
        )
    return hidden & seen & (seen & ~hidden).any(axis=0)


def _cases(kind: str, draw: int = 0) -> Iterator[tuple[str, Any, Floats]]:
    """Each set's name, its data with some values hidden, and those values with NaN elsewhere."""
    sets: dict[str, Any] = {}
    if kind == "stations":
        sets = {
            name: panel(name)
            for name in ("murray_darling", "aqi36", "de_pm10", "colorado_ppt", "midwest_ozone", "danube_discharge")
        }
    else:
        sets = {
            name: stack(name)
            for name in ("modis_lst_madrid", "s2_slovenia_ndvi", "alboran_sst", "alaska_ndvi", "modis_mato_grosso_ndvi")
        }
        for quantity in ("pr", "tas"):
            values = gdal.Open(f'NETCDF:"{RASTERS}/bcsd/bcsd_obs_1999.nc":{quantity}').ReadAsArray()
            sets[f"bcsd {quantity}"] = Stack.from_array(
                np.ma.masked_greater(values, 1e19), np.arange("1999-01", "2000-01", dtype="datetime64[M]")
            )
    for name, data in sets.items():
        hidden = hide(data, draw)
        yield name, data.without(np.flatnonzero(hidden)), np.where(hidden, data.values, np.nan)


def _against_the_rest(kind: str, methods: Sequence[Any]) -> None:
    table: dict[str, list[str]] = {method.label: [] for method in methods}
    names, ratios = [], []
    for name, data, truth in _cases(kind):
        errors, count = {}, np.count_nonzero(~np.isnan(truth))
        for method in methods:
            # missForest would take hours on any but the smallest network.
            slow = method.name == "stationforest" and data.values.size > 20_000
            try:
                found = np.full(1, np.nan) if slow else (fill(data, method, PLAIN).filled - truth)[~np.isnan(truth)]
            except InputError:
                found = np.full(1, np.nan)
            if (share := np.count_nonzero(~np.isnan(found)) / count) > 0:
                errors[method.label] = found
            table[method.label].append(
                f"{np.sqrt(np.nanmean(found**2)):.4g}{f' ({share:.0%})' if share < 0.99 else ''}" if share else "–"
            )
        ours = errors.pop(methods[0].label)
        names.append(name)
        ratios.append(
            max(
                float(np.sqrt(np.nanmean((ours + 0 * theirs) ** 2) / np.nanmean(theirs**2)))
                for theirs in errors.values()
            )
        )
    head("RMSE (share filled)", *names)
    rows([label, *cells] for label, cells in table.items())
    row("Automatic ÷ the best other, on that one's values", *(f"{ratio:.2f}" for ratio in ratios))


def stations() -> None:
    """Every station method on values hidden beforehand."""
    _against_the_rest("stations", STATION_METHODS)


def rasters() -> None:
    """Every raster method on values hidden beforehand."""
    _against_the_rest("rasters", RASTER_METHODS)


def station_coverage() -> None:
    """90% intervals on values hidden beforehand: overall / in the worst class of gap length with 200 values."""
    _coverage("stations", (AutoStations(), Cutoff(), Svd(), Simple(Rule.LINEAR)), 1)


def raster_coverage() -> None:
    """The same for rasters, over three draws that together reach every image; and the draws' own range."""
    _coverage("rasters", (AutoRasters(), Quantile(), Temporal()), 3)


def _coverage(kind: str, methods: Sequence[Any], draws: int) -> None:
    head("set", *(method.label for method in methods))
    for cases in zip(*(_cases(kind, draw) for draw in range(draws))):
        cells = []
        for method in methods:
            found = [_held(fill(data, method), truth) for _, data, truth in cases]
            held, classes = np.concatenate(found, axis=1)
            worst = min(held[classes == kind].mean() for kind in np.flatnonzero(np.bincount(classes) >= 200))
            each = [own[0].mean() for own in found]
            cells.append(
                f"{held.mean():.1%} / {worst:.1%}" + (f" ({min(each):.0%} to {max(each):.0%})" if draws > 1 else "")
            )
        row(cases[0][0], *cells)


def _withheld(data: Panel, what: str) -> Bools:
    """Whole years, a whole season or the start of the record, at every sixth station that has it."""
    seen = ~np.isnan(data.values)
    year, month = np.divmod(count_of(data.times, "M"), 12)
    hidden = np.zeros(seen.shape, bool)
    rng = np.random.default_rng(2025)
    fullest = np.argsort(-seen.sum(axis=0), kind="stable")[: max(seen.shape[1] // 2, 1)]
    for station in rng.choice(fullest, max(seen.shape[1] // 6, 1), replace=False):
        steps = np.flatnonzero(seen[:, station])
        if what == "October to April":
            hidden[:, station] = (month < 4) | (month > 8)
        elif what == "whole years":
            years = np.unique(year[steps])
            hidden[:, station] = np.isin(year, rng.choice(years, max(len(years) // 5, 1), replace=False))
        else:
            hidden[: steps[len(steps) // 3], station] = True
    return hidden & seen


def situations() -> None:
    """The automatic station fill's 90% intervals where whole seasons and years are hidden."""
    cases = "October to April", "whole years", "the first third"
    head("coverage (share with an interval), RMSE (as validation gave it)", *cases)
    networks = {name: panel(name) for name in ("murray_darling", "de_pm10", "aqi36")}
    networks["french_rivers, temperature"] = variable("french_rivers", "temperature")
    for name, data in networks.items():
        cells = []
        for what in cases:
            if what == "whole years" and np.ptp(count_of(data.times, "Y")) < 2:
                cells.append("–")
                continue
            hidden = _withheld(data, what)
            result = fill(data.without(np.flatnonzero(hidden)), AutoStations())
            given = hidden & ~np.isnan(result.lower)
            held = ((result.lower <= data.values) & (data.values <= result.upper))[given]
            rmse = np.sqrt(np.nanmean((result.filled - data.values)[hidden] ** 2))
            claimed = result.validation.scores.rmse if result.validation else np.nan
            cells.append(f"{held.mean():.1%} ({given.sum() / hidden.sum():.0%}), {rmse:.3g} ({claimed:.3g})")
        row(name, *cells)


def _last_two_years_only(data: Panel, one_in: int) -> Bools:
    """All but the last two years, at one station in so many of those that have both parts."""
    seen = ~np.isnan(data.values)
    earlier = data.times <= data.times[-1] - np.timedelta64(730, "D")
    suitable = np.flatnonzero((seen[~earlier].mean(axis=0) > 0.7) & (seen[earlier].mean(axis=0) > 0.3))
    count = min(max(seen.shape[1] // one_in, 1), len(suitable))
    chosen = np.isin(np.arange(seen.shape[1]), np.random.default_rng(2027).choice(suitable, count, replace=False))
    return seen & earlier[:, None] & chosen


def extension() -> None:
    """Records of two years, extended. The width is over that of the one band that holds 90% of the errors."""
    head("set", "short records", "untested", "coverage", "width ÷ needed", "RMSE", "as validation gave it")
    networks = {name: (panel(name), 6) for name in ("murray_darling", "de_pm10", "colorado_ppt", "danube_discharge")}
    for column in ("temperature", "rain", "flow"):
        networks[f"french_rivers, {column}"] = variable("french_rivers", column), 2
    for name, (data, one_in) in networks.items():
        hidden = _last_two_years_only(data, one_in)
        result = fill(data.without(np.flatnonzero(hidden)), AutoStations())
        errors = (result.filled - data.values)[hidden]
        # A fill without an interval counts as missed.
        held = ((result.lower <= data.values) & (data.values <= result.upper))[hidden]
        width = np.nanmean((result.upper - result.lower)[hidden]) / (2 * np.nanquantile(np.abs(errors), 0.9))
        row(
            name,
            f"{hidden.any(axis=0).sum()} of {len(data.stations)}",
            f"{Flags.UNTESTED.is_set(result.flags)[hidden].mean():.1%}",
            f"{held.mean():.1%}",
            f"{width:.2f}",
            float(np.sqrt(np.nanmean(errors**2))),
            result.validation.scores.rmse if result.validation else np.nan,
        )


def bad_readings() -> None:
    """The suspects in each network as it stands, and the RMSE when 0.2% of its values are multiplied by 100."""
    head("set", "suspects", "RMSE", "with bad readings")
    for name, data, truth in _cases("stations"):
        slipped = np.random.default_rng(2026).random(truth.shape) < 0.002
        clean, spoilt = (
            fill(own, AutoStations(), PLAIN)
            for own in (data, data.with_values(np.where(slipped, 100 * data.values, data.values)))
        )
        errors = [float(np.sqrt(np.nanmean((result.filled - truth) ** 2))) for result in (clean, spoilt)]
        row(name, f"{clean.suspect_count / np.isfinite(data.values).sum():.3%}", *errors)


def strays() -> None:
    """How far three impossible readings move the other fills from where three blanks leave them, in their RMSE."""
    codes = -1.0, -50.0, 88888.0
    head("set", *(f"{code:g}" for code in codes), "least fill")
    for name, data, truth in _cases("stations"):
        cells = np.random.default_rng(2027).choice(np.flatnonzero(~np.isnan(data.values)), 3)
        blanked = fill(data.without(cells), AutoStations(), PLAIN).filled
        moved, least = [], np.inf
        for code in codes:
            values = data.values.copy()
            values.flat[cells] = code
            filled = np.where(np.isnan(truth), np.nan, fill(data.with_values(values), AutoStations(), PLAIN).filled)
            moved.append(float(np.sqrt(np.nanmean((filled - blanked) ** 2) / np.nanmean((blanked - truth) ** 2))))
            least = min(least, float(np.nanmin(filled)))
        row(name, *moved, least)


def breaks() -> None:
    """A shift of three times the noise, for a year or more, in 100 generated networks of each size."""
    head("network", "found", "sound stations with a break")
    for stations, steps, step, year in (
        (6, 2200, "D", 365),
        (4, 1096, "D", 365),
        (10, 1200, "MS", 12),
        (3, 360, "MS", 12),
    ):
        found = blamed = 0
        for seed in range(1000, 1100):
            rng = np.random.default_rng(seed)
            table, start = networks.shifted(rng, networks.climate(rng, stations, steps, step), year)
            listed = fill(Panel.from_frame(table), Simple(Rule.LINEAR), PLAIN).data.breaks
            found += any(own.station == 0 and abs(own.first - start) <= year / 4 for own in listed)
            blamed += len({own.station for own in listed} - {0})
        row(f"{stations} stations, {steps / year:.0f} years of {step}", f"{found}%", f"{blamed / (stations - 1):.1f}%")


def _held(result: Any, truth: Floats) -> Array:
    """Whether each hidden value lies in its interval, and its class of gap length."""
    cells = np.flatnonzero(~np.isnan(truth + result.lower))
    held = ((result.lower <= truth) & (truth <= result.upper)).ravel()[cells]
    return np.array([held, length_classes(gap_lengths(result.data.matrix, cells))])


if __name__ == "__main__":
    run_parts(
        records,
        stations,
        rasters,
        station_coverage,
        raster_coverage,
        twins,
        situations,
        extension,
        bad_readings,
        strays,
        breaks,
    )
