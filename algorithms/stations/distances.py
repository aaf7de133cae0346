"""Distances between stations, on the globe."""

from __future__ import annotations

import numpy as np
from scipy.spatial.distance import cdist

from ..arrays import Floats, Ints
from ..errors import require
from .panel import Panel

EARTH_RADIUS_KM = 6371.0088


def require_coordinates(data: Panel, what: str, remedy: str) -> None:
    """Raise ``InputError`` unless at least two stations have a place."""
    located = 0 if data.coordinates is None else (~np.isnan(data.coordinates[:, 0])).sum()
    require(
        located >= 2,
        f"{what} needs the stations' coordinates, and the input has none. Use a point layer with a CRS, or {remedy}.",
    )


def _unit_vectors(data: Panel) -> Floats:
    if data.coordinates is None:
        return np.full((len(data.stations), 3), np.nan)
    lon, lat = np.radians(data.coordinates.T)
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def kilometres(data: Panel) -> Floats:
    """Great-circle distances, stations × stations; NaN for a station without a place."""
    points = _unit_vectors(data)
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(cdist(points, points) / 2, 1))


def districts(data: Panel, size: int) -> Ints:
    """Number each station by a compact group of at most ``size``; by order, without places."""
    points = np.nan_to_num(_unit_vectors(data))
    numbers, waiting = np.zeros(len(points), np.int64), [np.arange(len(points))]
    while waiting:
        members = waiting.pop()
        if len(members) <= size:
            numbers[members] = members.min()
        else:
            widest = np.ptp(points[members], axis=0).argmax()
            waiting += np.array_split(members[np.argsort(points[members, widest], kind="stable")], 2)
    return numbers
