"""What every raster fill does around its method."""

from __future__ import annotations

import os
from collections.abc import Iterable
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

from ...algorithms.basics.flags import Flags
from ...algorithms.basics.options import Intervals, Options
from ...algorithms.pipeline.tiling.cluster import DaskCluster
from ...algorithms.pipeline.tiling.run import fill_store
from ...formats.rasters.write.outputs import FillOutputs
from ..support.base import Algorithm
from ..support.common import fill_outputs, option_settings
from ..support.destinations import raster_output
from ..support.run import Run
from ..support.settings import Group, Text, Whole
from .looks import present
from .parameters import FILL_UNSEEN, stack_parameters
from .stack import StackSource
from .summary import FillSummary

_RASTERS = {
    "OUTPUT": (
        "Filled stack",
        "With the input's grid, dates, data type, scale and offset. End its name with .tif or .nc.",
        True,
    ),
    "UNCERTAINTY": ("Uncertainty", "The width of each value's interval, and 0 where it was observed.", True),
    "LOWER": ("Lower ends of the intervals", "Where a value was observed, it is that value.", False),
    "UPPER": ("Upper ends of the intervals", "Where a value was observed, it is that value.", False),
    "STATUS": (
        "Status",
        "0 observed, 1 filled, 2 outside the study area, and 3 and up for each reason to stay unfilled.",
        False,
    ),
    "FLAGS": (
        "Flags",
        "1 for a fill that validation did not test, 2 for an observation that looks wrong, 3 for both, else 0.",
        True,
    ),
}
#: The share of the progress that the working copy takes.
_READING_SHARE = 0.02


class RasterFill(Algorithm):
    """A subclass names its method with that method's settings."""

    section = "fillrasters"
    keywords = "raster stack cloud ndvi satellite"
    method: ClassVar[Group[Any]]
    #: The words for what ``TUNE`` chooses, if there is a main setting.
    tuned: ClassVar[str] = ""

    def name(self) -> str:
        return str(self.method.built.name)

    @property
    def _options(self) -> Group[Options]:
        method = self.method.built
        return Group(
            Options,
            [
                *option_settings(method.automatic, Intervals.CALIBRATED if method.has_intervals else None, self.tuned),
                FILL_UNSEEN,
            ],
        )

    def declare(self) -> Iterable[Any]:
        first, last = stack_parameters(fill=True, covariates=self.method.built.automatic)
        return [
            *first,
            self.method,
            self._options,
            *last,
            Whole(
                "TILE_SIZE",
                "Largest tile (pixels)",
                "Left empty, tiles are as large as the memory allows. Smaller ones give a cluster more jobs to share.",
                4,
                default=None,
            ),
            Text(
                "SCHEDULER",
                "Dask scheduler",
                "The address of a trusted cluster whose workers have GapMend and see the work folder. Left empty, "
                "this machine works alone.",
                default="",
            ),
            *(raster_output(name, *about) for name, about in _RASTERS.items()),
            *fill_outputs(),
        ]

    def open_inputs(self, run: Run) -> None:
        self._settled = self.method.build(run.values), self._options.build(run.values)
        self._source = StackSource(run)

    def execute(self, run: Run) -> dict[str, Any]:
        method, options = self._settled
        paths = {name: run.staged[name] for name in _RASTERS if name in run.staged}
        with DaskCluster(run["SCHEDULER"], run.progress) if run["SCHEDULER"] else nullcontext() as cluster:
            stacks = self._source.stored(options, _READING_SHARE)
            filling = run.progress.part(_READING_SHARE, 0.97)
            summary = FillSummary(run, len(stacks))
            with FillOutputs(paths, stacks, run.provenance.items, _companions(run), run.progress) as outputs:
                for index, stack in enumerate(stacks):
                    progress = filling.part(index / len(stacks), (index + 1) / len(stacks))
                    if len(stacks) > 1:
                        progress.info(f"Filling '{stack.series.name}'.")
                    take = partial(outputs.take, index)
                    result = fill_store(
                        stack.store, method, stack.options, self._source.budget, take, progress, cluster
                    )
                    summary.add(stack.series, result)
                    run.quantities[stack.series.name or "value"] = result.data.quantity
                    if not index:
                        present(run, result, stack.series, outputs)
                    del result  # the next variable needs its memory
                outputs.annotate(run.provenance.items)
        marked = {"UNTESTED_COUNT": outputs.marked[Flags.UNTESTED], "SUSPECT_COUNT": outputs.marked[Flags.SUSPECT]}
        return {**summary.finish(), **marked}


def _companions(run: Run) -> dict[str, str]:
    """Where the inspector finds the run's other rasters, from the filled one."""
    folder = Path(run.results["OUTPUT"]).resolve().parent
    found = {}
    for name in (_RASTERS.keys() - {"OUTPUT"}) & run.results.keys():
        path = Path(run.results[name]).resolve()
        found[f"GAPMEND_{name}"] = Path(
            os.path.relpath(path, folder) if path.drive == folder.drive else path
        ).as_posix()
    return dict(sorted(found.items()))
