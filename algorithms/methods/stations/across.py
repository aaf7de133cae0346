"""The common part of the methods that complete a standardised matrix row by row."""

from __future__ import annotations

from abc import abstractmethod

import numpy as np

from ...basics.arrays import Floats, standardised
from ...basics.progress import Progress
from ...contract.method import Method, Request
from ...data.estimate import Estimate
from ...data.panel import Panel


class AcrossStations(Method[Panel]):
    """A method that fills a time from the other stations at that time; the order of times plays no part.

    :meth:`fill` standardises each station to mean 0 and standard deviation 1, calls
    :meth:`complete`, and turns the answer back into the data's unit. Constant and empty
    stations, and times without any value, are kept from :meth:`complete`.
    """

    def check(self, data: Panel) -> None:
        """Raise ``InputError`` unless two stations have values."""
        data.require_stations(2, self.title)

    def fill(self, data: Panel, request: Request, progress: Progress) -> Estimate:
        """Estimate the requested cells as the mean of the imputations. A constant station gets its constant."""
        scaled, centre, scale = standardised(data.values)
        varying = scale > 0
        informed = ~np.isnan(scaled[:, varying]).all(axis=1)
        time, station = data.locate(request.cells)
        asked = varying[station] & informed[time]
        anomalies = np.zeros((1, len(time)))
        if asked.any():
            values = scaled[np.ix_(informed, varying)]
            row = (np.cumsum(informed, dtype=np.int64) - 1)[time[asked]]
            column = (np.cumsum(varying, dtype=np.int64) - 1)[station[asked]]
            reduced = Request(
                row * values.shape[1] + column, final=request.final, seed=request.seed, threads=request.threads
            )
            imputations = self.complete(values, scale[varying], reduced, progress)
            anomalies = np.zeros((len(imputations), len(time)))
            anomalies[:, asked] = imputations
        draws = anomalies * scale[station] + centre[station]
        estimate = data.same_time_estimate(draws.mean(axis=0), request.cells)
        if len(draws) > 1:
            estimate.spread = anomalies.std(axis=0)
            estimate.draws = draws if request.final else None
        return estimate

    @abstractmethod
    def complete(self, values: Floats, scale: Floats, request: Request, progress: Progress) -> Floats:
        """Estimate the requested cells of standardised times × stations, as imputations × cells.

        The request's cells are flat indices into ``values``. ``scale`` is the standard deviation by which each station
        was divided. A method without multiple imputation gives one row.
        """
