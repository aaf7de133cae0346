"""The dialog that previews a table, imports it, and offers to fill it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from qgis.core import (
    QgsApplication,
    QgsProcessing,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingUtils,
    QgsProject,
)
from qgis.gui import QgsFileWidget
from qgis.PyQt.QtWidgets import QHBoxLayout, QLineEdit, QWidget

from ...algorithms.basics.progress import Progress
from ...algorithms.data.absent_rows import AbsentRows
from ...algorithms.data.panel import Duplicates
from ...algorithms.data.timeline import Step
from ...formats.codes import parse_table_codes
from ...formats.dates import DateFormat
from ...formats.numbers import DecimalMark
from ...formats.tables.settings import ImportSettings, Shape
from .dialog import Opener, PreviewDialog
from .preview import Preview, table_preview

_COLUMNS = "VALUE_COLUMN", "STATION_COLUMN", "TIME_COLUMN", "X_COLUMN", "Y_COLUMN", "OTHER_COLUMNS"
#: The other parameters that the dialog offers, each with what makes a setting of its value.
_OTHERS: dict[str, Callable[[Any], Any]] = {
    "LAYOUT": Shape,
    "DATE_FORMAT": DateFormat,
    "DECIMAL": DecimalMark,
    "STEP": Step.parse,
    "DUPLICATES": Duplicates,
    "ABSENT_ROWS": AbsentRows,
    "FILTER": str,
    "MISSING_CODES": parse_table_codes,
    "UNIT": str,
}


class _Feedback(QgsProcessingFeedback):
    """Keeps the error that ends a run."""

    problem = ""

    def reportError(self, error: str | None, fatalError: bool = False) -> None:
        self.problem = self.problem or error or ""


class TableImport(PreviewDialog):
    """Runs ``importseries`` with the settings under which the preview is right."""

    def __init__(self, open_algorithm: Opener, parent: QWidget | None = None) -> None:
        super().__init__("gapmend:importseries", "docs/data.md", parent)
        self.setWindowTitle("Import station series")
        self._open_algorithm = open_algorithm
        self._running: tuple[Any, Any, _Feedback] | None = None
        #: The layer that was imported last.
        self.layer_id = ""
        stations = self.fields["STATIONS"] = QLineEdit()
        stations.setPlaceholderText("ids with coordinates")
        stations.textChanged.connect(self.refresh)
        row = QHBoxLayout()
        row.addWidget(stations, 1)
        row.addWidget(self.browser("File…", stations))
        self.form.addRow("Station list", row)
        for name in (*_COLUMNS, *_OTHERS):
            self.add_field(name, offers_names=name in _COLUMNS)
        self.fields["OTHER_COLUMNS"].lineEdit().setPlaceholderText("none; * for all")
        self.output = QgsFileWidget()
        self.output.setStorageMode(QgsFileWidget.StorageMode.SaveFile)
        self.output.setFilter("GeoPackage (*.gpkg)")
        self.output.lineEdit().setPlaceholderText("a temporary layer")
        self.form.addRow("Save as", self.output)
        self.add_button("All Settings…", self._open_all_settings, needs_preview=False)
        self.run_button = self.add_button("Import", self._import)
        self.fill_button = self.add_button("Fill the Gaps…", self._fill, needs_preview=False)
        self.fill_button.setEnabled(False)
        self.finished.connect(self._cancel_import)
        self.refresh()

    def previewer(self, parameters: Mapping[str, Any]) -> Callable[[Progress], Preview]:
        """Read the table as the algorithm would."""
        self.fill_button.setEnabled(False)
        makers = {**dict.fromkeys(_COLUMNS, str), **_OTHERS}
        given: dict[str, Any] = {
            name.lower(): make(parameters[name]) for name, make in makers.items() if name in parameters
        }
        return partial(table_preview, parameters["INPUT"], ImportSettings(**given), parameters.get("STATIONS", ""))

    def _open_all_settings(self) -> None:
        self._open_algorithm(self.algorithm.id(), self.parameters)
        self.accept()

    def _import(self) -> None:
        if self._running:
            return
        project = QgsProject.instance()
        output = QgsProcessingOutputLayerDefinition(self.output.filePath() or QgsProcessing.TEMPORARY_OUTPUT, project)
        context = QgsProcessingContext()
        context.setProject(project)
        feedback = _Feedback()
        task = QgsProcessingAlgRunnerTask(self.algorithm, {**self.parameters, "OUTPUT": output}, context, feedback)
        self._running = task, context, feedback
        self.run_button.setEnabled(False)
        self.busy.setRange(0, 100)
        self.busy.show()
        feedback.progressChanged.connect(self._show_progress)
        task.executed.connect(self._finish)
        QgsApplication.taskManager().addTask(task)

    def _show_progress(self, percent: float) -> None:
        self.busy.setValue(round(percent))

    def _cancel_import(self) -> None:
        if self._running:
            self._running[2].cancel()

    def _finish(self, succeeded: bool, results: Mapping[str, Any]) -> None:
        from processing.gui.Postprocessing import handleAlgorithmResults  # it exists only once Processing has started

        if self._running is None:
            return
        _, context, feedback = self._running
        self._running = None
        self.busy.hide()
        self.run_button.setEnabled(self.preview is not None and not self.preview.problem)
        facts = self.preview.facts if self.preview else {}
        if not succeeded:
            self.say(facts, [feedback.problem or "The import was cancelled."])
            return
        layer = QgsProcessingUtils.mapLayerFromString(results["OUTPUT"], context)
        self.layer_id = layer.id()
        handleAlgorithmResults(self.algorithm, context, feedback)
        has_gaps = bool(results["MISSING_COUNT"])
        offer = "Its gaps can be filled next." if has_gaps else "It has no gap to fill."
        self.say({**facts, "Imported": f"as the layer '{layer.name()}'. {offer}"}, [])
        self.fill_button.setEnabled(has_gaps)
        self.fill_button.setDefault(has_gaps)

    def _fill(self) -> None:
        self._open_algorithm("gapmend:fillstations", {"INPUT": self.layer_id})
        self.accept()
