"""A settled method with its calibration: all that is needed to fill a dataset, or a tile of one."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Generic

import numpy as np

from ..basics.arrays import Array, Cells, Ints
from ..basics.flags import Flags
from ..basics.notes import Note, is_filled
from ..basics.options import Intervals, Options
from ..basics.progress import Progress, run_jobs
from ..contract.method import Method, Request
from ..contract.predict import predict
from ..data.dataset import Data
from ..data.estimate import Estimate
from ..evaluation.calibration import Calibration
from ..evaluation.evidence import Evidence
from ..evaluation.tested import Tested
from ..evaluation.validation import Validation
from .intervals import final_intervals


@dataclass(frozen=True)
class Plan(Generic[Data]):
    """A settled method with its options, and what validation found: how to calibrate, and what was tested."""

    method: Method[Data]
    options: Options
    calibration: Calibration | None = None
    tested: Tested | None = None

    @classmethod
    def validated(cls, method: Method[Data], options: Options, validation: Validation | None) -> Plan[Data]:
        """The plan after validation. If that was asked for and found nothing to hide, every fill is untested."""
        if validation:
            return cls(method, options, validation.calibration, validation.tested)
        return cls(method, options, tested=Tested({}) if options.validate else None)

    def estimate(self, data: Data, cells: Cells, progress: Progress) -> Estimate:
        """The real fill of these gaps. Those that the options rule out get their reason."""
        options = self.options
        reasons: Array = data.ruled_out(cells, options)
        level = options.level if options.intervals == Intervals.OWN else None
        request = Request(cells[reasons == 0], level, final=True, seed=options.seed, threads=options.workers)
        found = predict(data, self.method, options, request, progress)
        if not reasons.any():
            return found
        estimate = Estimate.blank(len(cells))
        estimate.notes = np.where(reasons == 0, Note.FILLED, reasons).astype(np.uint8)
        estimate.put(reasons == 0, found)
        estimate.tables = found.tables
        estimate.remarks = found.remarks
        if found.draws is not None:
            estimate.draws = np.full((len(found.draws), len(cells)), np.nan)
            estimate.draws[:, reasons == 0] = found.draws
        return estimate

    def add_intervals(self, data: Data, cells: Cells, estimate: Estimate, progress: Progress) -> None:
        """Write the calibrated intervals into the estimate, and mark the fills that are untested."""
        options = self.options
        done = np.flatnonzero(is_filled(estimate.notes))
        if not len(done):
            return

        def work(batch: Ints, watch: Progress) -> None:
            some = done[batch]
            evidence = Evidence.gather(data, cells[some], estimate.take(some), watch)
            untested = np.zeros(len(some), bool)
            if self.tested:
                untested = ~self.tested.covers(evidence.traits, evidence.extent)
            Flags.UNTESTED.set(estimate.flags, some[untested])
            if self.calibration:
                calibrated = self.calibration.intervals(evidence, watch)
                ends = final_intervals(data, cells[some], evidence, calibrated, untested, options)
                estimate.lower[some], estimate.upper[some] = ends

        if self.tested or self.calibration:
            run_jobs(work, data.batches(cells[done]), options.workers, progress)
        if not self.calibration and options.intervals != Intervals.OWN:
            estimate.lower[:] = np.nan
            estimate.upper[:] = np.nan
        if options.extrapolate:
            estimate.mark_baseless(done[data.unseen(cells[done])])
