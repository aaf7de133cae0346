"""The report of a summary by period."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ...algorithms.basics.errors import counted
from ...algorithms.basics.progress import Progress
from ...algorithms.pipeline.summaries.summary import Summary
from ..charts.fills import period_values
from .facts import data_facts, titled
from .fill import fill_verdict
from .page import Page, Section, Share, settings_section
from .stations import stations_section

#: The years are drawn if at least so many are whole; else the periods that were asked for.
_LEAST_YEARS = 2
_STATISTICS = {"sum": "Sum", "mean": "Mean", "minimum": "Minimum", "maximum": "Maximum", "above": "Steps above"}


def main_statistic(summary: Summary) -> str:
    """The statistic to show first: the sum of data like rain, and otherwise the mean."""
    return "sum" if summary.result.data.quantity.sometimes_dry else "mean"


def summary_report(
    summary: Summary, name: str, settings: Mapping[str, Any], remarks: Sequence[str], progress: Progress
) -> Page:
    """The page for a summary of the input called ``name``."""
    sections = []
    for section in _sections(summary):
        progress.check()
        sections.append(section)
    subtitle = f"From {summary.settings.draws:,} plausible completions of the gaps, drawn around the automatic fill."
    title = f"{name} by {summary.settings.period.text}"
    panel = summary.result.data
    facts = data_facts(settings, summary.result.options.unit, panel.times, panel.stations)
    return Page(title, subtitle, list(_verdict(summary)), remarks, [*sections, settings_section(settings)], facts)


def _verdict(summary: Summary) -> Iterator[str]:
    table = summary.table
    whole = table["sum"].notna()
    with_fills = whole & (table["filled_share"] > 0)
    yield (
        f"Of {counted(len(table), 'period')} at {counted(table['station'].nunique(), 'station')}, "
        f"{(whole & ~with_fills).sum():,} are exact and {with_fills.sum():,} hold fills."
    )
    if bare := int((with_fills & table["sum_lower"].isna()).sum()):
        yield f"{bare:,} have no interval, as they hold fills that have none."
    if len(summary.checks):
        check = summary.checks.iloc[0]
        yield (
            f"In {counted(check['periods'], 'period')} with known values hidden, the "
            f"{100 * summary.result.options.level:g}% intervals held "
            f"{check['coverage']:.1%} of the true sums and means."
        )


def _sections(summary: Summary) -> Iterator[Section]:
    options = summary.result.options
    band = f"{100 * options.level:g}% interval"
    by_year = summary.yearly.dropna(subset=["sum"])["time"].nunique() >= _LEAST_YEARS
    table = summary.yearly if by_year else summary.table
    period = "year" if by_year else summary.settings.period.text
    if table["sum"].notna().any():
        statistic = main_statistic(summary)
        label = titled(statistic, options.unit)
        caption = "Examples, from a station with many fills to one with few."
        yield Section(f"The {statistic} by {period}", caption, period_values(table, statistic, label, band))
        if (threshold := summary.settings.threshold) is not None:
            title = f"Steps above {threshold:g} {options.unit}".strip()
            yield Section(f"{title} by {period}", picture=period_values(table, "above", "steps", band))
    if len(summary.checks):
        caption = (
            "Known values were hidden and drawn, by a model that had not seen them. Each period that held some was "
            "summarised with them and with their draws. An extreme is often an observed value, and so holds more often."
        )
        rows = [
            (_STATISTICS[check.statistic], check.periods, Share(check.coverage), check.width, check.bias)
            for check in summary.checks.itertuples()
        ]
        columns = "Statistic", "Periods", "Coverage", "Mean width", "Bias"
        yield Section("How the intervals held", caption, columns=columns, rows=rows)
    yield Section("The fill of single values", " ".join(fill_verdict(summary.result)))
    yield stations_section(summary.result)
