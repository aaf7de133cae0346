"""One run of an algorithm: its values, its log, and where its outputs go."""

from __future__ import annotations

import weakref
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any, TypeVar

from qgis.core import (
    QgsProcessingOutputLayerDefinition,
    QgsProcessingParameterDefinition,
    QgsProcessingUtils,
    QgsVectorLayer,
)

from ...algorithms.basics.errors import InputError, require
from ...algorithms.basics.pace import paced
from ...algorithms.basics.progress import Progress
from ...algorithms.data.quantities import Quantity
from ...formats.provenance import Provenance, quantity_record
from ...formats.rasters.write.writer import check_format
from ...formats.staging import Staging
from ...ui.parameter_names import Label, with_labels
from ...ui.reports.page import Page
from .destinations import Destination, resolve
from .guard import Guard, source_in_words
from .loaded import LoadedLayers
from .result_group import InputLook, ResultGroup, raster_layer_id
from .settings import Setting
from .style_files import save_style

#: These change how a run goes and never what it gives, so outputs do not record them.
_UNRECORDED = "THREADS", "WORK_FOLDER", "SCHEDULER"

Kept = TypeVar("Kept")

#: The feedback of each run that is under way.
_under_way: list[Any] = []


def cancel_runs() -> None:
    """Ask every run to stop, as the plugin is being unloaded. Each then ends as it does after Cancel."""
    for feedback in list(_under_way):
        feedback.cancel()


def labels_of(algorithm: Any) -> dict[str, Label]:
    """What the dialog calls each of an algorithm's parameters."""
    advanced = QgsProcessingParameterDefinition.Flag.FlagAdvanced
    return {
        definition.name(): Label(definition.description(), bool(definition.flags() & advanced))
        for definition in algorithm.parameterDefinitions()
    }


def _progress_of(feedback: Any, labels: Mapping[str, Label]) -> Progress:
    if not feedback:
        return Progress()
    explained: set[str] = set()
    return Progress(
        report=lambda done: feedback.setProgress(100 * done),
        cancelled=feedback.isCanceled,
        info=lambda text: feedback.pushInfo(with_labels(text, labels, explained)),
        warn=lambda text: feedback.pushWarning(with_labels(text, labels)),
    )


class Run:
    """One run of an algorithm, from its parameters to its outputs.

    ``values`` holds each setting as models store it. ``staged`` holds the path that each output is written to,
    and ``results`` the name that it has in the end. ``quantities`` and ``drivers`` go into the outputs' record.
    """

    def __init__(
        self, algorithm: Any, parameters: Mapping[str, Any], context: Any, settings: Iterable[Setting]
    ) -> None:
        # The algorithm holds its run. A cycle would leave the context's layers to the garbage
        # collector, which crashes QGIS if it frees them on another thread, or after QGIS has closed.
        self.algorithm = weakref.proxy(algorithm)
        self.parameters = dict(parameters)
        self.context = context
        self._settings = {setting.name: setting for setting in settings}
        self.values = {
            name: setting.read(algorithm.parameterDefinition(name), parameters, context)
            for name, setting in self._settings.items()
        }
        self.destinations: dict[str, Destination] = {}
        for definition in algorithm.destinationParameterDefinitions():
            if found := resolve(definition, parameters, context):
                self.destinations[definition.name()] = found
                if definition.type() == "rasterDestination":
                    check_format(definition.name(), Path(found.text))
        require("OUTPUT" in self.destinations, "OUTPUT is missing. Give a file to write to.")
        self.input_name = ""
        self._labels = labels_of(algorithm)
        #: How the input is to be shown under the main output, should that be loaded.
        self.input_look: InputLook | None = None
        self.guard = Guard()
        self.guard.add_parameters(algorithm, self.parameters, context)
        self._source = source_in_words(self.parameters.get("INPUT"), context)
        self._loaded = LoadedLayers(context, self.destinations)
        self._kept = ExitStack()
        self._staging: Staging | None = None
        self.progress = Progress()
        self.warnings: list[str] = []
        self.quantities: dict[str, Quantity] = {}
        self.drivers: list[str] = []
        self.staged: dict[str, Path] = {}
        self.results: dict[str, Any] = {}
        #: For a raster output, a part to load in place of the whole, such as one variable of a NetCDF file.
        self.parts_to_load: dict[str, str] = {}
        self._looks: dict[str, tuple[str, Callable[[Any], None] | None]] = {}

    def __getitem__(self, name: str) -> Any:
        """The value of a setting, in the form that the library takes."""
        return self._settings[name].meaning(self.values[name])

    def reads(self, *sources: Any) -> None:
        """Keep every output from being written over these inputs, their side files, or the members of a VRT.

        Each is a layer, a path, or a GDAL name such as ``NETCDF:"a.nc":sst``. What the parameters name is
        guarded already. Call this for what is found from them, such as the files of a folder. On the worker
        thread, give no layers.
        """
        for source in sources:
            self.guard.add(source)
        if self._staging:
            self._staging.check_inputs()

    def keep_until_commit(self, resource: AbstractContextManager[Kept]) -> Kept:
        """Enter a context, such as a work folder, that is left only once the outputs are in place.

        If the run or the commit fails, the context is left with that exception.
        """
        return self._kept.enter_context(resource)

    @contextmanager
    def writing(self, context: Any, feedback: Any) -> Iterator[None]:
        """The block in which the outputs are written, on the worker thread with its own ``context``.

        An output that cannot be written fails on the way in. All are committed on the way out.
        """
        self.context = context
        self.progress = paced(_progress_of(feedback, self._labels)).keeping_warnings(self.warnings)
        self._loaded.require_none_edited()
        with self._kept, Staging(self.guard.inputs, self._loaded.closed) as staging:
            if feedback:
                _under_way.append(feedback)
                self._kept.callback(_under_way.remove, feedback)
            for name, destination in self.destinations.items():
                if destination.is_file:
                    self.staged[name] = staging.reserve(name, Path(destination.text), destination.table)
                    self.results[name] = destination.source
                else:
                    self.guard.require_other_table(name, destination.text)
            self._staging = staging
            yield
            self.progress(1.0)
            staging.commit(self.progress)

    @property
    def settings_in_words(self) -> dict[str, Any]:
        """The recorded settings with their choices spelt out, for a report."""
        return {
            name: self._settings[name].words(value) if name in self._settings else value
            for name, value in self._recorded.items()
        }

    @property
    def _recorded(self) -> dict[str, Any]:
        return {name: value for name, value in self.values.items() if name not in _UNRECORDED}

    @property
    def provenance(self) -> Provenance:
        """The record that every output carries."""
        given = {name: value for name, value in self._recorded.items() if value not in (None, "")}
        quantities = {name: quantity_record(quantity) for name, quantity in self.quantities.items()}
        return Provenance(self.algorithm.id(), given, quantities, self.drivers)

    def write_report(self, page: Callable[[], Page]) -> None:
        """Make the report, if one is wanted."""
        if "REPORT" in self.staged:
            made = page()
            facts = {**made.facts, "Source": self._source, "Run on": date.today().isoformat()}
            self.staged["REPORT"].write_text(replace(made, facts=facts, labels=self._labels).html(), "utf-8", "replace")

    def present(self, output: str, what: str, style: Callable[[Any], None] | None = None) -> None:
        """Say how an output is to be named and styled, should it be loaded."""
        self._looks[output] = f"{self.input_name} – {what}" if self.input_name else what, style

    def load_results(self, context: Any, feedback: Any) -> None:
        """Have QGIS load the outputs that were asked for. It is called on the main thread, after the commit."""
        self._loaded.finish(self.provenance, {output: style for output, (_, style) in self._looks.items()})
        self._loaded.release_inputs(self.guard.layer_ids)
        asked = {output: self.parameters[output] for output in self._looks if self._is_to_load(output)}
        self._save_styles(asked, feedback)
        if not asked:
            return
        project = next(iter(asked.values())).destinationProject
        name = " – ".join(filter(None, (self.input_name, self.algorithm.displayName())))
        group = ResultGroup(project, name, self.provenance, self._superseded(project), self.input_look)
        for output, value in asked.items():
            name, style = self._looks[output]
            part = self.parts_to_load.get(output)
            source = raster_layer_id(context, part, name) if part else self.results[output]
            definition = self.algorithm.parameterDefinition(output)
            group.load_later(context, source, definition, value, name, style)

    def _is_to_load(self, output: str) -> bool:
        asked = self.parameters.get(output)
        is_definition = isinstance(asked, QgsProcessingOutputLayerDefinition)
        return output in self.results and is_definition and bool(asked and asked.destinationProject)

    def _superseded(self, project: Any) -> list[str]:
        """A station layer would lie under each symbol of a result that was made from it."""
        given = self.parameters.get("INPUT")
        layer = project.mapLayer(given) if isinstance(given, str) else given
        has_style = self._looks.get("OUTPUT", ("", None))[1] is not None
        return [layer.id()] if isinstance(layer, QgsVectorLayer) and has_style else []

    def _save_styles(self, to_load: Mapping[str, Any], feedback: Any) -> None:
        """The outputs are in place, so a style that cannot be saved is no failure of the run."""
        temporary = Path(QgsProcessingUtils.tempFolder())
        for output, (_, style) in self._looks.items():
            if style is None or output not in self.staged:
                continue
            destination = self.destinations[output]
            if temporary in Path(destination.text).parents:
                continue
            is_raster = self.algorithm.parameterDefinition(output).type() == "rasterDestination"
            raster = self.parts_to_load.get(output, destination.text) if is_raster else ""
            try:
                problem = save_style(destination, raster, style, output in to_load)
            except (OSError, InputError) as error:
                problem = f"The style of {output} is not saved: {error}"
            if problem and feedback:
                feedback.pushInfo(problem)
