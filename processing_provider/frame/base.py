"""The base of every algorithm: declarations in, clear errors and whole outputs out."""

from __future__ import annotations

import html
import traceback
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, ClassVar

from qgis.core import QgsProcessingAlgorithm, QgsProcessingException, QgsProcessingOutputDefinition
from qgis.PyQt.QtGui import QIcon

from ...algorithms.errors import Cancelled, InputError
from ...formats.staging import Staging
from .run import Run
from .settings import Group, Setting, explained, is_given

ICON = Path(__file__).parents[2] / "icon.svg"
#: The ids of the toolbox's groups, with their names.
GROUPS = {
    "fillstations": "Fill station series",
    "fillrasters": "Fill raster stacks",
    "evaluate": "Evaluate",
    "data": "Data",
}


@contextmanager
def _as_processing_errors() -> Iterator[None]:
    try:
        yield
    except QgsProcessingException:
        raise
    except InputError as error:
        raise QgsProcessingException(str(error)) from None
    except Cancelled:
        raise QgsProcessingException("The run was cancelled. No output was written.") from None
    except MemoryError:
        raise QgsProcessingException(
            "The machine ran out of memory. Fill a shorter period or a smaller area at a time."
        ) from None
    except OSError as error:
        where = f" at '{error.filename}'" if error.filename else ""
        raise QgsProcessingException(
            f"A file could not be read or written{where}: {error.strerror or error}. Check that the disk is not "
            "full and that the folder can be written to, then run again."
        ) from None
    except Exception as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        raise QgsProcessingException(
            f"GapMend met a fault of its own, and wrote no output. Please report this: {type(error).__name__}: "
            f"{error} ({Path(place.filename).name}, line {place.lineno})."
        ) from error


class Algorithm(QgsProcessingAlgorithm):
    """A subclass declares its parameters, opens its inputs on the main thread, and executes off it."""

    key: ClassVar[str]
    title: ClassVar[str]
    section: ClassVar[str]
    #: Its paragraphs are the dialog's help, and the first is the toolbox's tip.
    summary: ClassVar[str]
    keywords: ClassVar[str] = ""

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

    def flags(self) -> Any:
        return super().flags() | QgsProcessingAlgorithm.Flag.FlagDisplayNameIsLiteral

    def createInstance(self) -> Algorithm:
        return type(self)()

    def initAlgorithm(self, configuration: Any = None) -> None:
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
                self.addParameter(item)

    def checkParameterValues(self, parameters: dict[str, Any], context: Any) -> tuple[bool, str]:
        try:
            with _as_processing_errors():
                self._start(parameters, context)
        except QgsProcessingException as error:
            return False, str(error)
        return True, ""

    def _start(self, parameters: dict[str, Any], context: Any) -> Run:
        for setting in self._settings:
            definition, value = self.parameterDefinition(setting.name), parameters.get(setting.name)
            if (
                is_given(value)
                and not isinstance(value, (list, tuple))
                and not definition.checkValueIsAcceptable(value, context)
            ):
                raise InputError(f"{setting.name} cannot be '{value}'. {_accepted(definition)}")
        run = Run(self, parameters, context, self._settings)
        self.open_inputs(run)
        return run

    def prepareAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> bool:
        # QGIS would show an exception from here with its traceback, so it is kept for the run.
        self._run: Run | QgsProcessingException
        try:
            with _as_processing_errors():
                self._run = self._start(parameters, context)
        except QgsProcessingException as error:
            self._run = QgsProcessingException(str(error))
        return True

    def processAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> dict[str, Any]:
        run = self._run
        if isinstance(run, QgsProcessingException):
            raise run
        with _as_processing_errors(), Staging(run.input_files) as staging:
            run.begin(context, feedback, staging)
            found = self.execute(run)
            run.progress(1.0)
            staging.commit()
        return {**run.results, **found}

    def postProcessAlgorithm(self, context: Any, feedback: Any) -> dict[str, Any]:
        if isinstance(self._run, Run):
            self._run.load_results(context)
        return {}


def _accepted(definition: Any) -> str:
    if definition.type() == "enum":
        return "Give " + ", ".join(f"{number} ({label})" for number, label in enumerate(definition.options())) + "."
    if definition.type() != "number":
        return str(definition.help())
    least, most = definition.minimum(), definition.maximum()
    return (
        "Give a number"
        + (f" from {least:g}" if abs(least) < 1e9 else "")
        + (f" up to {most:g}" if most < 1e9 else "")
        + "."
    )
