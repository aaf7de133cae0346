"""Made-up data to try the algorithms on."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from typing import Any

from ..algorithms.evaluation.synthetic import CORNER, sample_network, sample_stack
from ..formats.gdal_calls import spatial_reference
from ..formats.rasters.grid import Grid
from ..formats.rasters.write.outputs import write_stack
from ..ui import styles
from .stations.features import write_series
from .support.base import Algorithm
from .support.destinations import layer_output, raster_output
from .support.run import Run
from .support.settings import Whole


class SampleData(Algorithm):
    key, title, section = "sampledata", "Make sample data", "data"
    keywords = "example demo synthetic"
    multiplies = False
    summary = (
        "Makes a synthetic station network and a synthetic raster stack, both with gaps.\n"
        "The stations have two years of daily temperatures, and the stack three years of monthly NDVI under clouds. "
        "None of it was measured."
    )

    def declare(self) -> Iterable[Any]:
        return [
            Whole("SEED", "Random seed", "Another seed gives other data.", 0, default=1),
            layer_output("OUTPUT", "Synthetic stations", "Daily temperatures in °C at 20 stations."),
            raster_output("OUTPUT_STACK", "Synthetic raster stack", "36 monthly NDVI images."),
        ]

    def execute(self, run: Run) -> dict[str, Any]:
        run.values["DATA"] = "synthetic"
        panel = sample_network(run["SEED"])[0]
        write_series(run, panel, panel.coordinates, "EPSG:4326", run.progress.part(0, 0.7))
        run.present("OUTPUT", "Synthetic temperature")
        if "OUTPUT_STACK" in run.staged:
            stack = sample_stack(run["SEED"])[0]
            rows, columns = stack.inside.shape
            grid = Grid(
                (rows, columns),
                (CORNER[0], 1.5 / columns, 0, CORNER[1] + 1, 0, -1 / rows),
                spatial_reference("EPSG:4326").ExportToWkt(),
            )
            write_stack(run.staged["OUTPUT_STACK"], stack, grid, "synthetic_ndvi", run.provenance.items)
            run.present(
                "OUTPUT_STACK",
                "Synthetic NDVI",
                partial(styles.value_raster, band=7, dates=stack.dates, limits=stack.limits, name="NDVI"),
            )
        run.progress.info("The data is synthetic: none of it was measured.")
        return {}
