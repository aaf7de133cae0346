"""The menu and the toolbar button."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Any

from qgis import processing
from qgis.core import QgsApplication, QgsProcessingModelAlgorithm
from qgis.PyQt import sip
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QIcon
from qgis.PyQt.QtWidgets import QMenu, QToolButton

_ROOT = Path(__file__).parents[1]


class Menu:
    """One menu, under Plugins and on the button."""

    def __init__(self, iface: Any) -> None:
        self._iface = iface
        self.inspector: Any = None
        self._dialogs: list[Any] = []
        icon = QIcon(str(_ROOT / "icon.svg"))
        self._menu = menu = QMenu("GapMend", iface.mainWindow())
        menu.setIcon(icon)
        menu.addAction(icon, "Fill Station Series…", partial(self._open, "gapmend:fillstations"))
        menu.addAction(icon, "Fill Raster Stack…", partial(self._open, "gapmend:fillrasters"))
        menu.addAction(QgsApplication.getThemeIcon("/mActionIdentify.svg"), "Inspector", self.show_inspector)
        menu.addSeparator()
        menu.addAction("Load Sample Data", self._load_sample)
        examples = menu.addMenu("Example Models")
        for path in sorted((_ROOT / "models").glob("*.model3")):
            examples.addAction(f"{path.stem.replace('_', ' ').capitalize()}…", partial(self._open_model, path))
        iface.pluginMenu().addMenu(menu)

        button = QToolButton()
        button.setIcon(icon)
        button.setToolTip("GapMend")
        button.setMenu(menu)
        button.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
        self._button = iface.addToolBarWidget(button)

    def _open(self, algorithm: Any) -> None:
        self._dialogs = [dialog for dialog in self._dialogs if not sip.isdeleted(dialog)]
        self._dialogs.append(processing.createAlgorithmDialog(algorithm))
        self._dialogs[-1].show()

    def _open_model(self, path: Path) -> None:
        model = QgsProcessingModelAlgorithm()
        model.fromFile(str(path))
        model.setProvider(QgsApplication.processingRegistry().providerById("model"))  # the dialog crashes without one
        self._open(model)

    def _load_sample(self) -> None:
        processing.runAndLoadResults(
            "gapmend:sampledata", {"OUTPUT": "TEMPORARY_OUTPUT", "OUTPUT_STACK": "TEMPORARY_OUTPUT"}
        )

    def show_inspector(self) -> None:
        """The dock is made when it is first wanted, as its chart is slow to load."""
        if self.inspector is None:
            from .inspector.dock import Inspector

            self.inspector = Inspector(self._iface.mapCanvas(), self._iface.mainWindow())
            self._iface.addDockWidget(Qt.DockWidgetArea.BottomDockWidgetArea, self.inspector)
        self.inspector.setUserVisible(True)
        self.inspector.start_picking()

    def remove(self) -> None:
        """Take away all that was added to QGIS."""
        for dialog in self._dialogs:
            if not sip.isdeleted(dialog):
                dialog.close()
        if self.inspector is not None:
            self.inspector.release()
            self._iface.removeDockWidget(self.inspector)
            sip.delete(self.inspector)
        self._iface.removeToolBarIcon(self._button)
        self._iface.pluginMenu().removeAction(self._menu.menuAction())
        sip.delete(self._button)
        sip.delete(self._menu)
