"""Whether the intervals of monthly statistics hold, and the draws resemble the truth, on real networks."""

from __future__ import annotations

import os
import time
from typing import Any

import numpy as np
import pandas as pd
from common import head, row, run_parts
from realdata import panel, variable

from gapmend.algorithms import Panel, Summarising, Summary, summarise
from gapmend.algorithms.basics.arrays import Bools, Floats, groups
from gapmend.algorithms.basics.progress import Progress
from gapmend.algorithms.pipeline.summaries.periods import Period, PeriodDraws, Periods, exact_statistics

#: Each network, with the threshold above which steps are counted and the number of draws of the gaps.
NETWORKS = {"french_rivers": (10, 6), "de_pm10": (50, 2), "aqi36": (150, 2), "danube_discharge": (300, 1)}


def hide(data: Panel, draw: int) -> Bools:
    """About 8% of the observed values, in runs of 1 to 90 steps."""
    rng, seen = np.random.default_rng(2027 + draw), ~np.isnan(data.values)
    hidden = np.zeros(seen.shape, bool)
    while (hidden & seen).sum() < 0.08 * seen.sum():
        for _ in range(seen.size // 5000 + 1):
            start = rng.integers(len(seen))
            hidden[start : start + int(91 ** rng.random()), rng.integers(seen.shape[1])] = True
    return hidden & seen


def judge(data: Panel, hidden: Bools, summary: Summary) -> dict[str, Any]:
    """The months that have hidden values and no real gap, set against their truth; and the hidden values' draws."""
    months = Periods.of(data.timeline, Period.MONTH)
    truth = exact_statistics(data.values, months, summary.settings.threshold)
    table, result = summary.table, summary.result
    known = (months.total(hidden) > 0) & (months.total(np.isnan(data.values)) == 0)
    draws = np.array([summary.completed(number)[hidden] for number in range(len(summary.drawn))])
    if not known.any():
        known = months.total(hidden) > 0
        table = _without_real_gaps(data, hidden, draws, summary)
    known = known.T.ravel() & table["sum_lower"].notna().to_numpy()
    table = table[known]
    found: dict[str, Any] = {}
    for name in ("sum", "maximum", "above"):
        own = truth[name].T.ravel()[known]
        found[name] = (table[f"{name}_lower"] <= own * (1 + 1e-9)) & (own * (1 - 1e-9) <= table[f"{name}_upper"])
    summed_ends = months.total(np.where(hidden, np.nan_to_num(result.upper - result.lower), 0)).T.ravel()[known]
    drawn = ~np.isnan(draws[0])
    return found | {
        "widths": np.array([table["sum_upper"] - table["sum_lower"], summed_ends]),
        "draws": draws[:, drawn],
        "truth": data.values[hidden][drawn],
    }


def _without_real_gaps(data: Panel, hidden: Bools, draws: Floats, summary: Summary) -> pd.DataFrame:
    """For a network in which no month is complete: the intervals over the steps whose truth is known."""
    months = Periods.of(data.timeline, Period.MONTH)
    tally = PeriodDraws(
        np.where(hidden, np.nan, data.values), months, summary.settings.threshold, summary.result.options.level
    )
    step, station = np.nonzero(hidden)
    for cells in groups(step):
        tally.add(int(step[cells[0]]), station[cells], draws[:, cells].T)
    found = tally.finish()
    return pd.DataFrame(
        {f"{name}_{end}": found[name][at].T.ravel() for name in found for at, end in ((1, "lower"), (2, "upper"))}
    )


def summaries() -> None:
    """90% intervals of the months that had gaps; and the draws of the hidden values over their truth."""
    head(
        "set",
        "months",
        "sum",
        "maximum",
        "above",
        "width ÷ summed ends",
        "total",
        "variance",
        "dry",
        "99th",
        "time ÷ fill",
    )
    for name, (threshold, repeats) in NETWORKS.items():
        if name not in os.environ.get("SETS", name):
            continue
        data = variable(name, "rain") if name == "french_rivers" else panel(name)
        parts, costs = [], []
        for draw in range(repeats):
            hidden = hide(data, draw)
            summary, cost = _timed(
                data.without(np.flatnonzero(hidden)), Summarising(threshold=threshold, kept_draws=Summarising().draws)
            )
            costs.append(cost)
            parts.append(judge(data, hidden, summary))
        _print(name, {key: np.concatenate([part[key] for part in parts], axis=-1) for key in parts[0]}, np.mean(costs))


def _timed(data: Panel, settings: Summarising) -> tuple[Summary, float]:
    """The summary, and its processor time over that of the fill within it."""
    logged: dict[str, float] = {}
    started = time.process_time()
    watch = Progress(info=lambda line: logged.update({line.split()[0]: time.process_time()}))
    summary = summarise(data, settings, progress=watch)
    return summary, (time.process_time() - started) / (logged["Filled"] - started)


def _print(name: str, found: dict[str, Any], cost: Any) -> None:
    draws, truth = found["draws"], found["truth"]
    dry = f"{np.mean(draws == 0) / np.mean(truth == 0):.3f}" if np.mean(truth == 0) > 0.01 else "–"
    row(
        name,
        len(found["sum"]),
        *(f"{found[statistic].mean():.1%}" for statistic in ("sum", "maximum", "above")),
        f"{np.divide(*found['widths'].sum(axis=1)):.2f}",
        f"{draws.mean() / truth.mean():.3f}",
        f"{draws.var() / truth.var():.3f}",
        dry,
        f"{np.quantile(draws, 0.99) / np.quantile(truth, 0.99):.3f}",
        f"{cost:.2f}",
    )


if __name__ == "__main__":
    run_parts(summaries)
