"""The dialog that previews a folder of rasters, and offers to describe or fill it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from qgis.core import QgsVectorLayer
from qgis.PyQt.QtWidgets import QWidget

from ...algorithms.basics.progress import Progress
from ...formats.rasters.known.products import NO_PRODUCT, PRODUCTS
from ...formats.rasters.settings import SeriesSettings
from .dialog import Opener, PreviewDialog
from .preview import Preview, raster_preview

_VARIABLES = "VARIABLE", "QUALITY_VARIABLE"
_TEXTS = "GOOD_VALUES", "QUALITY_BITS", "Z_LEVEL", "DATES"
#: In the order of the choices of ``PRODUCT``.
_PRODUCTS = None, NO_PRODUCT, *PRODUCTS


class RasterImport(PreviewDialog):
    """Rasters are read where they lie, so this only hands its settings on to an algorithm's dialog."""

    def __init__(self, open_algorithm: Opener, parent: QWidget | None = None) -> None:
        super().__init__("gapmend:fillrasters", "docs/products.md", parent)
        self.setWindowTitle("Import rasters")
        self._open_algorithm = open_algorithm
        for name in ("PRODUCT", *_VARIABLES, *_TEXTS):
            self.add_field(name, offers_names=name in _VARIABLES)
        self.add_button("Describe the Gaps…", partial(self._go_on, "gapmend:describerasters"))
        self.fill_button = self.add_button("Fill the Gaps…", partial(self._go_on, "gapmend:fillrasters"))
        self.refresh()

    def previewer(self, parameters: Mapping[str, Any]) -> Callable[[Progress], Preview]:
        """Examine the files as a fill would."""
        given = {name.lower(): parameters[name] for name in (*_VARIABLES, *_TEXTS) if name in parameters}
        settings = SeriesSettings(product=_PRODUCTS[parameters.get("PRODUCT", 0)], **given)
        return partial(raster_preview, parameters["INPUT"], settings)

    def _go_on(self, algorithm: str) -> None:
        parameters = self.parameters
        # The dialog's list takes only layers, and keeps their sources. One without a provider opens nothing.
        stand_in = QgsVectorLayer(parameters["INPUT"], "", "")
        self._open_algorithm(algorithm, {**parameters, "INPUT": [stand_in]})
        self.accept()
