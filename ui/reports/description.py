"""The report on a dataset's gaps."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...algorithms.basics.arrays import Floats
from ...algorithms.basics.errors import counted
from ...algorithms.basics.progress import Progress
from ...algorithms.data.estimate import Table
from ...algorithms.data.panel import Panel
from ...algorithms.evaluation.description import Description
from ...formats.rasters.grid import Grid
from ..charts import gaps
from ..charts.maps import coordinates_in_words, station_maps
from ..durations import Durations
from .facts import data_facts
from .page import Page, Section, Share, settings_section, shown
from .stations import breaks_sections


def description_report(
    description: Description,
    facts: Floats,
    data: Panel | Floats,
    name: str,
    settings: Mapping[str, Any],
    remarks: Sequence[str],
    progress: Progress,
    tables: Sequence[Table] = (),
    grid: Grid | None = None,
) -> Page:
    """``data`` is the panel, or some pixels' series; ``facts`` are by station, or as images."""
    matrix, names, place = (data.values, data.stations, "station") if isinstance(data, Panel) else (data, (), "pixel")
    durations = Durations.of(description.times, "step" if names else "image")
    unit, size = durations.unit_for(description.longest_gap)
    maps = {"Missing share (%)": 100 * facts[0], f"Longest gap ({unit}s)": size * facts[1]}
    verdict = ["No value is missing."]
    if description.missing_count:
        verdict = [
            f"{shown(Share(description.missing_share))} of the values are missing: {description.missing_count:,} in "
            f"{counted(int(description.lengths.sum()), 'gap')}.",
            f"The longest gap is {durations.words(description.longest_gap)}. "
            f"At {np.count_nonzero(description.missing == 0):,} of {counted(len(description.times), 'time')} "
            "nothing is missing.",
        ]
    sections = [Section("Values and gaps", "White is missing.", gaps.value_heat_maps(matrix, description.times, names))]
    progress.check()
    lengths = [(durations.of_class(label), *counts) for label, counts in description.by_gap_length().items()]
    sections.append(
        Section(
            "When values are missing",
            "",
            gaps.gap_statistics(description, durations),
            ("Gap length", "Gaps", "Missing values"),
            lengths,
        )
    )
    progress.check()
    if isinstance(data, Panel):
        rows = [
            (
                names[at],
                Share(facts[0, at]),
                durations.words(int(facts[1, at])) if facts[1, at] else None,
                int(facts[2, at]),
            )
            for at in np.argsort(-facts[0], kind="stable")
        ]
        map_ = b""
        if data.coordinates is not None and not np.isnan(data.coordinates).all():
            map_ = station_maps(data.coordinates, names, maps)
        sections.append(
            Section("Where values are missing", "", map_, ("Station", "Missing", "Longest gap", "Gaps"), rows)
        )
        sections += breaks_sections(data)
    else:
        caption = f"Grey is outside the study area. {coordinates_in_words(grid)}".strip()
        sections.append(Section("Where values are missing", caption, gaps.gap_maps(maps, grid)))
    sections += [Section(table.title, table.caption, columns=table.columns, rows=table.rows) for table in tables]
    subtitle = f"{counted(description.places, place)} at {counted(len(description.times), 'time')}."
    about = data_facts(settings, str(settings.get("UNIT") or ""), description.times, names, grid)
    return Page(f"The gaps of {name}", subtitle, verdict, remarks, [*sections, settings_section(settings)], about)
