"""The date slider, with its buttons."""

from __future__ import annotations

from typing import Any

import numpy as np
from qgis.core import QgsApplication, QgsProject
from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtWidgets import QHBoxLayout, QLabel, QSlider, QToolButton, QWidget

from ...algorithms.basics.arrays import Array, Bools
from ...algorithms.basics.times import has_clock, is_calendar
from .. import clock
from ..layer_times import INPUT_OF, LayerTimes
from ..station_style import FILLS_RULE, check_rule


class BeforeFillView:
    """Shows the input in place of each filled raster, and stations without their fills; then puts all back."""

    def __init__(self) -> None:
        self._ticks: dict[str, bool] = {}
        self._stations: list[str] = []

    def show(self) -> bool:
        """Take the fills off. False if the map has none that can be taken off."""
        project = QgsProject.instance()
        root = project.layerTreeRoot()
        for node in root.findLayers():
            layer = node.layer()
            filled = root.findLayer(layer.customProperty(INPUT_OF, "")) if layer is not None else None
            if filled is not None and filled.isVisible():
                for own, checked in ((filled, False), (node, True)):
                    self._ticks.setdefault(own.layerId(), own.itemVisibilityChecked())
                    own.setItemVisibilityChecked(checked)
            elif node.isVisible() and check_rule(layer, FILLS_RULE, False):
                self._stations.append(node.layerId())
        return bool(self._ticks or self._stations)

    def restore(self) -> None:
        """Put back what :meth:`show` changed."""
        project = QgsProject.instance()
        for layer_id, checked in self._ticks.items():
            if (node := project.layerTreeRoot().findLayer(layer_id)) is not None:
                node.setItemVisibilityChecked(checked)
        for layer_id in self._stations:
            check_rule(project.mapLayer(layer_id), FILLS_RULE, True)
        self._ticks.clear()
        self._stations.clear()


class TimeBar(QWidget):
    """Moves the whole map through some times, and follows the Temporal Controller."""

    moved = pyqtSignal()
    said = pyqtSignal(str)

    def __init__(self, canvas: Any) -> None:
        super().__init__()
        self._canvas = canvas
        self._found: LayerTimes | None = None
        self._gap_starts = np.zeros(0, np.int64)
        self._before = BeforeFillView()
        self._is_moving = False
        #: The time that the map shows; ``None`` for the whole record.
        self.time: Any = None
        self.slider = QSlider(Qt.Orientation.Horizontal)
        self.slider.valueChanged.connect(self.go_to)
        self.date = QLabel()
        self.date.setMinimumWidth(self.fontMetrics().horizontalAdvance("0000-00-00 00:00 "))
        layout = QHBoxLayout(self)
        layout.setContentsMargins(4, 0, 4, 2)
        self.earlier = self._button("", "One step back", "/mActionArrowLeft.svg")
        self.later = self._button("", "One step on", "/mActionArrowRight.svg")
        layout.addWidget(self.slider, 1)
        layout.addWidget(self.date)
        self.previous_gap = self._button("Previous gap", "Go to the start of the picked place's previous gap")
        self.next_gap = self._button("Next gap", "Go to the start of the picked place's next gap")
        self.before = self._button("Before", "Show the map as it was before the fill")
        self.whole = self._button("Whole record", "Turn the time off, so that each station shows its share filled")
        self.before.setCheckable(True)
        self.before.toggled.connect(self._show_before)
        self.earlier.clicked.connect(lambda: self.go_to(self.slider.value() - 1))
        self.later.clicked.connect(lambda: self.go_to(self._index + 1))
        self.previous_gap.clicked.connect(
            lambda: self._go_to_gap(self._gap_starts[self._gap_starts < self._index][::-1])
        )
        self.next_gap.clicked.connect(lambda: self._go_to_gap(self._gap_starts[self._gap_starts > self._index]))
        self.whole.clicked.connect(lambda: clock.show_whole_record(canvas))
        self.set_times(None)

    def _button(self, text: str, tip: str, icon: str = "") -> QToolButton:
        button = QToolButton()
        button.setText(text)
        button.setToolTip(tip)
        if icon:
            button.setIcon(QgsApplication.getThemeIcon(icon))
            button.setAutoRepeat(True)
        self.layout().addWidget(button)
        return button

    @property
    def _index(self) -> int:
        return -1 if self.time is None else int(self.slider.value())

    def set_times(self, found: LayerTimes | None, gaps: Bools | None = None, band: int | None = None) -> None:
        """Slide along these times. ``gaps`` marks those of the picked place, and ``band`` is the one on the map."""
        self._found = found
        starts = np.zeros(0, bool) if gaps is None else gaps & ~np.append(False, gaps[:-1])
        self._gap_starts = np.flatnonzero(starts)
        for widget in (self.slider, self.earlier, self.later):
            widget.setEnabled(found is not None)
        for widget in (self.previous_gap, self.next_gap):
            widget.setEnabled(bool(starts.any()))
        self.slider.blockSignals(True)
        self.slider.setRange(0, len(found.times) - 1 if found else 0)
        self.slider.setPageStep(max(self.slider.maximum() // 50, 1))
        self.slider.blockSignals(False)
        if found and band in found.bands:
            self._display(found.bands.index(band))
        else:
            self._display(None)
            self.follow_map()

    def follow_map(self) -> None:
        """Put the slider at the Temporal Controller's time."""
        time = clock.map_time(self._canvas)
        self.whole.setEnabled(time is not None)
        found = self._found
        if self._is_moving or found is None or not is_calendar(found.times):
            return
        if time is not None and found.times[0] <= time < found.ends[-1]:
            self._display(found.index_at(time))
        elif time is not None or not found.bands:  # a raster keeps its band when the controller is turned off
            self._display(None)

    def go_to(self, index: int) -> None:
        """Move the map to one of the times."""
        if self._found is None or not 0 <= index < len(self._found.times):
            return
        self._is_moving = True
        try:
            clock.show_time(self._canvas, self._found, index)
        finally:
            self._is_moving = False
        self._display(index)

    def go_to_time(self, times: Array, index: int) -> None:
        """Move the map to one of a series' times."""
        if self._found is not None and is_calendar(times) == is_calendar(self._found.times):
            self.go_to(index if np.array_equal(times, self._found.times) else self._found.index_at(times[index]))

    def _go_to_gap(self, starts: Any) -> None:
        if len(starts):
            self.go_to(int(starts[0]))
        else:
            self.said.emit("This place has no further gap that way.")

    def _display(self, index: int | None) -> None:
        found = self._found
        self.slider.blockSignals(True)
        self.slider.setValue(index or 0)
        self.slider.blockSignals(False)
        if found is None or index is None:
            self.time = None
            self.date.setText("no date chosen" if found else "")
        else:
            self.time = found.times[index]
            text = str(self.time).replace("T", " ")
            if is_calendar(found.times):
                self.date.setText(text[: 16 if has_clock(found.times) else 10])
            else:
                self.date.setText(f"step {text}")
        self.moved.emit()

    def _show_before(self, checked: bool) -> None:
        if not checked:
            self._before.restore()
        elif not self._before.show():
            self.before.setChecked(False)
            self.said.emit("No fill on the map has its input in the project, so there is no 'before' to show.")
        elif self.time is None:
            self.go_to(int(self._gap_starts[0]) if len(self._gap_starts) else 0)
