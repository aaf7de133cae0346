"""The base of every algorithm: declarations in, clear errors and whole outputs out."""

from __future__ import annotations

import html
import traceback
from collections.abc import Iterable, Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import Any, ClassVar

from qgis.core import QgsProcessingAlgorithm, QgsProcessingException, QgsProcessingOutputDefinition
from qgis.PyQt.QtGui import QIcon

from ...algorithms.basics.errors import Cancelled, InputError
from ...ui.active_layer import selected_rasters
from ...ui.manual import page_of, page_url
from ...ui.parameter_names import with_labels
from .gsl_option import fast_products
from .run import Run, labels_of
from .settings import Group, Setting, explained, is_given

ICON = Path(__file__).parents[2] / "icon.svg"
#: The ids of the toolbox's groups, with their names.
GROUPS = {
    "fillstations": "Fill station series",
    "fillrasters": "Fill raster stacks",
    "evaluate": "Evaluate",
    "data": "Data",
}
#: QGIS gives a number without limits the ends of its type, which lie beyond this.
_NO_LIMIT = 1e9


def _message(error: Exception) -> str:
    """What the user is told of a failure."""
    if isinstance(error, (InputError, QgsProcessingException)):
        return str(error)
    if isinstance(error, Cancelled):
        return "The run was cancelled. No output was written."
    if isinstance(error, MemoryError):
        return "The machine ran out of memory. Fill a shorter period or a smaller area at a time."
    if isinstance(error, OSError):
        where = f" at '{error.filename}'" if error.filename else ""
        return (
            f"A file could not be read or written{where}: {error.strerror or error}. Check that the disk is not "
            "full and that the folder can be written to, then run again."
        )
    place = traceback.extract_tb(error.__traceback__)[-1]
    return (
        f"GapMend met a fault of its own, and wrote no output. Please report this: {type(error).__name__}: "
        f"{error} ({Path(place.filename).name}, line {place.lineno})."
    )


class Algorithm(QgsProcessingAlgorithm):
    """A subclass declares its parameters, opens its inputs on the main thread, and executes off it."""

    key: ClassVar[str]
    title: ClassVar[str]
    section: ClassVar[str]
    #: Its paragraphs are the dialog's help, and the first is the toolbox's tip.
    summary: ClassVar[str]
    keywords: ClassVar[str] = ""
    #: Whether its speed depends on matrix products.
    multiplies: ClassVar[bool] = True

    def __init__(self, provider_of_copies: Any = None, is_copy: bool = False) -> None:
        super().__init__()
        self._provider_of_copies = provider_of_copies
        self._is_copy = is_copy
        self._opened: set[str] = set()

    def declare(self) -> Iterable[Any]:
        """Settings, groups of them, and Processing's own parameters and outputs, in the dialog's order."""
        raise NotImplementedError

    def open_inputs(self, run: Run) -> None:
        """Take what is needed from the project, and raise ``InputError`` for mistakes that show already."""

    def execute(self, run: Run) -> Mapping[str, Any]:
        """Write the outputs, and return the numbers and texts for models."""
        raise NotImplementedError

    def name(self) -> str:
        return self.key

    def displayName(self) -> str:
        return self.title

    def groupId(self) -> str:
        return self.section

    def group(self) -> str:
        return GROUPS[self.section]

    def icon(self) -> QIcon:
        return QIcon(str(ICON))

    def svgIconPath(self) -> str:
        return str(ICON)

    def tags(self) -> list[str]:
        return f"gap missing fill impute interpolate {self.keywords}".split()

    def shortDescription(self) -> str:
        return self.summary.partition("\n")[0]

    def shortHelpString(self) -> str:
        return html.escape(self.summary, quote=False)

    def helpUrl(self) -> str:
        return page_url(page_of(self.name()))

    def flags(self) -> Any:
        return super().flags() | QgsProcessingAlgorithm.Flag.FlagDisplayNameIsLiteral

    def createInstance(self) -> Algorithm:
        return type(self)(self._provider_of_copies, is_copy=True)

    def initAlgorithm(self, configuration: Any = None) -> None:
        if self._is_copy and self._provider_of_copies is not None:
            self.setProvider(self._provider_of_copies)
        self._settings: list[Setting] = []
        for item in self.declare():
            if isinstance(item, QgsProcessingOutputDefinition):
                self.addOutput(item)
            elif isinstance(item, (Group, Setting)):
                for setting in item.settings if isinstance(item, Group) else [item]:
                    default = item.default(setting) if isinstance(item, Group) else setting.default
                    self.addParameter(explained(setting.definition(default), setting.help, setting.main))
                    self._settings.append(setting)
            else:
                # QGIS preselects the active layer by itself only where one layer is asked for.
                if self._is_copy and (item.name(), item.type()) == ("INPUT", "multilayer"):
                    item.setGuiDefaultValueOverride(selected_rasters() or None)
                self.addParameter(item)

    def checkParameterValues(self, parameters: dict[str, Any], context: Any) -> tuple[bool, str]:
        try:
            # On a copy: this one may live as long as QGIS, and must not keep the inputs open.
            self.create()._start(parameters, context)
        except Exception as error:
            return False, self._explained(error)
        return True, ""

    def _explained(self, error: Exception) -> str:
        return with_labels(_message(error), labels_of(self))

    def _start(self, parameters: dict[str, Any], context: Any) -> Run:
        for setting in self._settings:
            definition = self.parameterDefinition(setting.name)
            value = parameters.get(setting.name)
            if (
                is_given(value)
                and not isinstance(value, (list, tuple))
                and not definition.checkValueIsAcceptable(value, context)
            ):
                raise InputError(f"{setting.name} cannot be '{value}'. {_accepted(definition)}")
        run = Run(self, parameters, context, self._settings)
        before = set(vars(self))
        self.open_inputs(run)
        self._opened = vars(self).keys() - before
        return run

    def prepareAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> bool:
        # QGIS would show an exception from here with its traceback, so it is kept for the run.
        self._run: Run | str
        try:
            self._run = self._start(parameters, context)
        except Exception as error:
            self._run = self._explained(error)
        return True

    def processAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> dict[str, Any]:
        outcome = self._run if isinstance(self._run, str) else self._outcome(self._run, context, feedback)
        if isinstance(outcome, str):
            # PyQGIS never frees an exception, nor the frames in its traceback: they must hold nothing.
            del self, parameters, context, feedback
            raise QgsProcessingException(outcome)
        return outcome

    def _outcome(self, run: Run, context: Any, feedback: Any) -> dict[str, Any] | str:
        """The results, or else the message of the failure."""
        try:
            with run.writing(context, feedback), fast_products(run.progress) if self.multiplies else nullcontext():
                found = self.execute(run)
        except Exception as error:
            return self._explained(error)
        finally:
            self._close_inputs()
        return {**run.results, **found}

    def _close_inputs(self) -> None:
        """Let go of what ``open_inputs`` kept. An open dialog keeps its algorithm, and so its input file."""
        for name in self._opened:
            delattr(self, name)
        self._opened = set()

    def postProcessAlgorithm(self, context: Any, feedback: Any) -> dict[str, Any]:
        if isinstance(self._run, Run):
            self._run.load_results(context, feedback)
        return {}


def _accepted(definition: Any) -> str:
    """The sentence that says which values a parameter takes."""
    if definition.type() == "enum":
        return "Give " + ", ".join(f"{number} ({label})" for number, label in enumerate(definition.options())) + "."
    if definition.type() != "number":
        return str(definition.help())
    least = f" from {definition.minimum():g}" if abs(definition.minimum()) < _NO_LIMIT else ""
    most = f" up to {definition.maximum():g}" if definition.maximum() < _NO_LIMIT else ""
    return f"Give a number{least}{most}."
