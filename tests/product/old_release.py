"""Run with an earlier release on the path: it writes that release's outputs, and describes its library."""

import dataclasses
import enum
import inspect
import json
import os
import sys
from pathlib import Path

from qgis.core import QgsApplication, QgsProcessingContext, QgsProcessingFeedback

RASTERS = ("OUTPUT", "UNCERTAINTY", "LOWER", "UPPER", "STATUS")
RUNS = [
    ("importseries", {"INPUT": "wide.csv", "OUTPUT": "imported.gpkg"}),
    *(
        ("stationcutoff", {"INPUT": "gauges.gpkg", "OUTPUT": f"stations_{kind}.{kind}", "LEVEL": 0.8})
        for kind in ("gpkg", "shp", "csv")
    ),
    ("exportseries", {"INPUT": "stations_gpkg.gpkg", "OUTPUT": "exported.csv"}),
    *(
        ("rastertemporal", {"INPUT": "ndvi.tif", "MAX_GAP": 1, **{name: f"{name}.{kind}" for name in RASTERS}})
        for kind in ("tif", "nc")
    ),
    ("rastertemporal", {"INPUT": "ndvi.tif", "OUTPUT": "alone.tif", "MAX_GAP": 1, "VALIDATE": False}),
]
#: What only release 1.1.0 and later ones can do.
LATER_RUNS = [
    ("importseries", {"INPUT": "wide.csv", "OUTPUT": "with_unit.csv", "UNIT": "mm"}),
    ("stationsimple", {"INPUT": "spiked.gpkg", "OUTPUT": "suspects.gpkg", "SUSPECTS": 1, "VALIDATE": False}),
]


def parameters_of(function):
    """Each parameter's name and kind, and whether it must be given."""
    parameters = inspect.signature(function).parameters.values()
    return [[one.name, one.kind.name, one.default is one.empty and "VAR" not in one.kind.name] for one in parameters]


def is_method(member):
    return inspect.isfunction(member) or inspect.ismethod(member)


def describe(thing):
    """What a user of a public name can rely on: its members, and the parameters of all that can be called."""
    if isinstance(thing, enum.EnumMeta):
        return {"values": {member.name: member.value for member in thing}}
    if not inspect.isclass(thing):
        return {"calls": {"": parameters_of(thing)}}
    names = [name for name in dir(thing) if not name.startswith("_")]
    if issubclass(thing, Exception):
        return {"members": [base.__name__ for base in thing.__mro__]}
    fields = [field.name for field in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
    calls = {name: parameters_of(getattr(thing, name)) for name in names if is_method(getattr(thing, name))}
    return {"members": names + fields, "calls": {"": parameters_of(thing), **calls}}


def main():
    application = QgsApplication([], False)
    application.initQgis()
    from gapmend import algorithms
    from gapmend.processing_provider.provider import Provider

    provider = Provider()
    provider.refreshAlgorithms()
    for name, parameters in RUNS + (LATER_RUNS if provider.versionInfo() != "1.0.0" else []):
        provider.algorithm(name).create().run(parameters, QgsProcessingContext(), QgsProcessingFeedback(), {}, False)
    library = {name: describe(getattr(algorithms, name)) for name in algorithms.__all__}
    Path("library.json").write_text(json.dumps({"file": algorithms.__file__, "names": library}))
    sys.stdout.flush()
    os._exit(0)


if __name__ == "__main__":
    main()
