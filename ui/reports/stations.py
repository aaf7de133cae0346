"""The map and the table of each station's gaps and errors, and the stations' breaks."""

from __future__ import annotations

import numpy as np

from ...algorithms.basics.arrays import groups
from ...algorithms.basics.errors import listing
from ...algorithms.basics.flags import Flags
from ...algorithms.basics.gaps import runs
from ...algorithms.basics.notes import Note, is_filled, is_unfilled
from ...algorithms.basics.times import time_labels
from ...algorithms.data.panel import Panel
from ...algorithms.evaluation.scores import Scores
from ...algorithms.pipeline.result import Result
from ...algorithms.screening.breaks.search import size_in_words
from ..charts.breaks import difference_series
from ..charts.maps import station_maps
from ..durations import Durations
from .facts import titled
from .page import Section, Share

#: With fewer hidden values, a station's scores would say more about chance than about the station.
_LEAST_HIDDEN = 10


def _scores_by_station(result: Result[Panel]) -> list[Scores]:
    scores = [Scores(0)] * len(result.data.stations)
    if found := result.validation:
        for members in groups(found.place):
            own = found.scores_of(members)
            scores[int(found.place[members[0]])] = own if own.count >= _LEAST_HIDDEN else Scores(0)
    return scores


def stations_section(result: Result[Panel]) -> Section:
    """Each station's filled share, longest filled gap and errors, the most filled first."""
    panel = result.data
    unit = panel.quantity.error_unit
    filled = is_filled(result.notes)
    place, _, length = runs(filled)
    longest = np.zeros(len(panel.stations), np.int64)
    np.maximum.at(longest, place, length)
    gap_counts = np.bincount(place, minlength=len(longest))
    shares = filled.mean(axis=0)
    observed, unfilled = ((result.notes == Note.OBSERVED).mean(axis=0), is_unfilled(result.notes).mean(axis=0))
    suspects = Flags.SUSPECT.is_set(result.flags).sum(axis=0) if result.flags.size else np.zeros_like(longest)
    scores = _scores_by_station(result)
    durations = Durations.of(panel.times)
    rows = [
        (
            panel.stations[at],
            *(Share(share[at]) for share in (observed, shares, unfilled)),
            int(gap_counts[at]),
            durations.words(int(longest[at])).replace(" ", "\N{NO-BREAK SPACE}") if longest[at] else None,
            int(suspects[at]),
            scores[at].count or None,
            scores[at].mae,
            scores[at].rmse,
            Share(scores[at].coverage),
        )
        for at in np.argsort(-shares, kind="stable")
    ]
    columns = (
        *("Station", "Observed", "Filled", "Unfilled", "Gaps filled", "Longest", "Suspects", "Values hidden"),
        *(titled("MAE", unit), titled("RMSE", unit), "Coverage"),
    )
    maps = {"Share filled (%)": 100 * shares}
    errors = np.array([own.mae for own in scores])
    if not np.isnan(errors).all():
        maps[titled("Mean absolute error", unit)] = errors
    picture = b""
    if panel.coordinates is not None and not np.isnan(panel.coordinates).all():
        picture = station_maps(panel.coordinates, panel.stations, maps)
    caption = (
        "Shares are of the whole period. The errors are on each station's own hidden values; one with fewer than "
        f"{_LEAST_HIDDEN} has none."
    )
    return Section("The stations", caption, picture, columns, rows)


def breaks_sections(panel: Panel) -> list[Section]:
    """The chart and the table of a screened network's breaks; nothing if it has none."""
    if not panel.breaks:
        return []
    dates = time_labels(panel.times[[found.first for found in panel.breaks]])
    rows = [
        (
            panel.stations[found.station],
            date,
            size_in_words(found, panel),
            listing([panel.stations[at] for at in found.witnesses]),
        )
        for found, date in zip(panel.breaks, dates)
    ]
    caption = (
        "Lasting changes in a station against its neighbours, as after a move or a new instrument. The dots compare it "
        "with them, mostly month by month, and the line is each stretch's level. Where only one neighbour shows a "
        "change, it may be that one's. No reading was changed."
    )
    return [Section("Breaks", caption, difference_series(panel), ("Station", "From", "Change", "Against"), rows)]
