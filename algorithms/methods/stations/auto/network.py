"""Run the models over a whole network, cluster by cluster."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from ....basics.arrays import Floats, Ints
from ....basics.progress import Outcome, Progress, run_jobs
from ....contract.method import Request
from ....data.anomalies import Anomalies
from ....data.cycles import harmonics
from ....data.panel import Panel
from ....drivers.stations import predict_from_drivers
from .candidates import Candidates
from .choices import Choices, constant_stations
from .clusters import Cluster, find_clusters
from .fits import Fits
from .models import ClusterData, estimate_cluster

#: The share of the time that learning from the drivers takes, for the progress bar.
_LEARNING_SHARE = 0.5


def for_each_cluster(
    data: Panel,
    request: Request,
    choices: Choices,
    use: Callable[[Ints, Candidates], Outcome],
    progress: Progress,
    most: int | None = None,
) -> list[Outcome]:
    """Estimate the requested cells of each cluster, and hand them to ``use``.

    Stations that are empty or constant take no part, and their cells are not estimated.

    Parameters
    ----------
    use : callable
        Gets the positions of a cluster's cells among ``request.cells``, and their candidates.
        A large network's candidates need thus never be in memory together.
    most : int, optional
        Do only so many clusters: those with the most requested cells.

    Returns
    -------
    list
        What ``use`` returned for each cluster.
    """
    observed = np.flatnonzero(~np.isnan(data.values).all(axis=0) & ~constant_stations(data.values))
    if not len(request.cells) or not len(observed):
        return []
    series = data.values if len(observed) == len(data.stations) else data.values[:, observed]
    basis = harmonics(data.timeline)
    time, station = data.locate(request.cells)
    requested = np.bincount(station, minlength=len(data.stations))[observed]
    clusters = [cluster for cluster in find_clusters(series, basis, progress) if requested[cluster.core].any()]
    if most and len(clusters) > most:
        clusters = sorted(clusters, key=lambda cluster: -requested[cluster.core].sum())[:most]
    if not clusters:
        return []
    members = observed[np.unique(np.concatenate([cluster.members for cluster in clusters]))]
    learning = _LEARNING_SHARE if data.drivers else 0.0
    fill = partial(_filled, basis=basis, seed=request.seed, progress=progress.part(0, learning))
    predictions = predict_from_drivers(data, members, choices.powers[0], fill, request, progress.part(0, learning))

    def work(cluster: Cluster, watch: Progress) -> Outcome:
        column = np.full(len(data.stations), -1, np.int32)
        column[observed[cluster.core]] = np.arange(len(cluster.core))
        positions = np.flatnonzero((column >= 0)[station])
        cells = time[positions] * len(cluster.members) + column[station[positions]]
        record = ClusterData(
            series=np.ascontiguousarray(series[:, cluster.members]),
            timeline=data.timeline,
            basis=basis,
            predictions=[own for whole in predictions if (own := whole.at(observed[cluster.members]))],
        )
        return use(positions, estimate_cluster(record, choices, cells, request.seed, watch))

    return run_jobs(work, clusters, request.threads, progress.part(learning, 1))


def _filled(series: Floats, basis: Floats, seed: int, progress: Progress) -> Floats:
    """The series with the fill of one model in its gaps, kept within each station's observed range."""
    filled = series.copy()
    for core, members in find_clusters(series, basis, progress):
        if np.isnan(series[:, core]).any():
            anomalies = Anomalies.of(series[:, members], basis)
            estimates = anomalies.normals + anomalies.scale * Fits(anomalies.values, progress).quick_fill(seed)
            filled[:, core] = np.where(np.isnan(series[:, core]), estimates[:, : len(core)], series[:, core])
    return np.asarray(filled.clip(np.nanmin(series, axis=0), np.nanmax(series, axis=0)))
