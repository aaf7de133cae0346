"""What holds for all algorithms, and for all fills, when they run in QGIS."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from examples import images, long_table, network, read_layer, read_raster, write_points, write_tif
from osgeo import gdal
from qgis.core import QgsProcessingFeedback, QgsProcessingParameterDefinition
from running import Refused

from gapmend.algorithms.methods.registry import RASTER_METHODS, STATION_METHODS
from gapmend.processing_provider.provider import ALGORITHMS

STATION_FILLS, RASTER_FILLS = (
    sorted({method.name for method in methods}) for methods in (STATION_METHODS, RASTER_METHODS)
)
QUICK = {
    "stationforest": {"TREES": 3, "ITERATIONS": 1},
    "stationsdpd": {"REPLICATES": 39},
    "rasterdct": {"ITERATIONS": 10},
}
RELEASED = json.loads(Path(__file__).with_name("released.json").read_text("utf-8"))


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder, panel, stack = tmp_path_factory.mktemp("inputs"), network(6, 120)[0], images()[0]
    table = long_table(panel).assign(remark="a <b> & c")
    table = table[table["value"].notna() | (table.index % 2 == 0)]
    return {
        "sorted": write_points(folder / "sorted.gpkg", table, panel),
        "shuffled": write_points(folder / "shuffled.gpkg", table.sample(frac=1, random_state=0), panel),
        "stack": write_tif(folder / "stack.tif", stack.values, stack.dates),
    }


def test_every_method_has_its_algorithm(provider):
    fills = [algorithm.name() for algorithm in provider.algorithms() if algorithm.groupId().startswith("fill")]
    assert sorted(fills) == sorted(STATION_FILLS + RASTER_FILLS)


@pytest.mark.parametrize("name", RELEASED)
def test_what_was_released_still_stands(provider, name):
    """released.json lists each parameter's type and choices, and the outputs. Add to it; never take away."""
    algorithm = provider.algorithm(name)
    for parameter, (kind, *choices) in RELEASED[name]["parameters"].items():
        definition = algorithm.parameterDefinition(parameter)
        assert definition.type() == kind
        assert not choices or definition.options()[: len(choices)] == choices
    assert set(RELEASED[name]["outputs"]) <= {output.name() for output in algorithm.outputDefinitions()}


@pytest.mark.parametrize("kind", ALGORITHMS, ids=lambda kind: kind().name())
def test_dialogs_are_short_and_explained(provider, kind):
    algorithm = provider.algorithm(kind().name())
    definitions, advanced = algorithm.parameterDefinitions(), QgsProcessingParameterDefinition.Flag.FlagAdvanced
    assert {item.name() for item in definitions} == set(RELEASED[algorithm.name()]["parameters"]), "run make docs"
    assert len(definitions) == sum(
        len(getattr(item, "settings", [item])) for item in algorithm.declare() if not hasattr(item, "autoCreated")
    )
    assert algorithm.shortHelpString()
    assert all(definition.help().endswith(".") for definition in definitions)
    assert sum(not (item.flags() & advanced or item.isDestination()) for item in definitions) <= 9


@pytest.mark.parametrize("name", STATION_FILLS)
def test_station_fills_in_any_row_order(run, inputs, name):
    before = Path(inputs["sorted"]).read_bytes()
    found = run(name, INPUT=inputs["sorted"], OUTPUT="a.gpkg", REPORT="a.html", METRICS="a.csv", **QUICK.get(name, {}))
    run(name, INPUT=inputs["shuffled"], OUTPUT="b.gpkg", THREADS=1, **QUICK.get(name, {}))
    one, other = (read_layer(path).sort_values(["station", "time"], ignore_index=True) for path in ("a.gpkg", "b.gpkg"))
    pd.testing.assert_frame_equal(one, other, check_exact=True)
    observed, filled = one[one["status"] == "observed"], one[one["status"] == "filled"]
    assert list(one) == [
        "station",
        "time",
        "value",
        "remark",
        "filled",
        "status",
        "lower",
        "upper",
        "note",
        "flag",
        "flag_bits",
    ]
    assert np.array_equal(one["value"], network(6, 120)[0].values.T.ravel(), equal_nan=True)
    assert observed["filled"].equals(observed["value"])
    assert (observed["remark"] == "a <b> & c").all()
    assert ((filled["lower"] <= filled["filled"]) & (filled["filled"] <= filled["upper"])).all()
    assert one["note"][one["status"] == "unfilled"].notna().all()
    assert (found["FILLED_COUNT"], found["UNFILLED_COUNT"]) == (len(filled), len(one) - len(filled) - len(observed))
    assert pd.read_csv("a.csv")["rmse"][0] == pytest.approx(found["CV_RMSE"])
    assert "the typical error was" in Path("a.html").read_text("utf-8")
    assert Path(inputs["sorted"]).read_bytes() == before
    dataset = gdal.OpenEx("a.gpkg")
    assert dataset.GetLayer(0).GetMetadataItem("GAPMEND_ALGORITHM") == f"gapmend:{name}"


@pytest.mark.parametrize("name", RASTER_FILLS)
def test_raster_fills_and_their_layers_agree(run, inputs, name):
    outputs = {key: f"{key}.tif" for key in ("OUTPUT", "UNCERTAINTY", "LOWER", "UPPER", "STATUS")}
    found = run(name, INPUT=[inputs["stack"]], REPORT="r.html", **outputs, **QUICK.get(name, {}))
    given, (filled, width, lower, upper, status) = read_raster(inputs["stack"]), map(read_raster, outputs.values())
    seen, done = ~np.isnan(given), status == 1
    assert np.array_equal(filled[seen], given[seen])
    assert np.array_equal(status == 0, seen)
    assert np.array_equal(np.isnan(filled), status > 1)
    assert (width[seen] == 0).all()
    assert ((lower <= filled) & (filled <= upper) & (width > 0))[done].all()
    assert width[done] == pytest.approx((upper - lower)[done], abs=1e-6)
    assert (found["FILLED_COUNT"], found["UNFILLED_COUNT"]) == (done.sum(), (status > 2).sum())
    source, result = gdal.Open(inputs["stack"]), gdal.Open("OUTPUT.tif")
    assert (result.GetGeoTransform(), result.GetProjection()) == (source.GetGeoTransform(), source.GetProjection())
    assert result.GetRasterBand(3).GetDescription() == "2019-07-15"
    assert result.GetMetadataItem("COMPRESSION", "IMAGE_STRUCTURE") == "DEFLATE"
    assert json.loads(result.GetMetadataItem("GAPMEND_SETTINGS"))["LEVEL"] == 0.9
    styles = [str(Path(file).with_suffix(".qml")) for file in outputs.values()]
    assert sorted(path.name for path in Path().iterdir()) == sorted([*outputs.values(), *styles, "r.html"])


@pytest.mark.parametrize("name", ["stationcutoff", "simulatestations", "rastertemporal", "simulaterasters"])
@pytest.mark.parametrize("when", [1, 50, 90])
def test_a_cancelled_run_leaves_the_older_file_and_nothing_else(run, inputs, name, when):
    output, feedback = Path("old.gpkg" if "station" in name else "old.tif"), QgsProcessingFeedback()
    output.write_text("older")
    feedback.progressChanged.connect(lambda done: done >= when and feedback.cancel())
    with pytest.raises(Refused, match="cancelled"):
        run(name, feedback, INPUT=inputs["sorted" if "station" in name else "stack"], OUTPUT=output)
    assert output.read_text() == "older"
    assert [path for path in Path().iterdir() if path.suffix != ".gapmend-work"] == [output]


@pytest.mark.parametrize(
    "name, source, suffix", [("stationcutoff", "sorted", "gpkg"), ("rastertemporal", "stack", "tif")]
)
@pytest.mark.parametrize(
    "parameters, message",
    [
        ({"OUTPUT": "nowhere/out.{suffix}"}, "OUTPUT cannot be written.*folder that exists"),
        ({"REPORT": "nowhere/report.html"}, "REPORT cannot be written"),
        ({"OUTPUT": "{input}"}, "inputs are never overwritten"),
        ({"OUTPUT": "out.xyzzy"}, "End its name with"),
        ({"INPUT": "absent.{suffix}"}, "absent"),
        ({"LEVEL": 90}, "LEVEL"),
        ({"SCHEME": 9}, "SCHEME.*random cells"),
        ({"MAX_GAP": "long"}, "MAX_GAP"),
        ({"MIN_VALUE": 5, "MAX_VALUE": 1}, "Swap them"),
        ({"MISSING_CODES": "n/a"}, "MISSING_CODES"),
        ({"INTERVALS": 1}, "INTERVALS"),
    ],
)
def test_mistakes_are_named_and_nothing_is_written(run, inputs, name, source, suffix, parameters, message):
    given = {
        key: value.format(suffix=suffix, input=inputs[source]) if isinstance(value, str) else value
        for key, value in parameters.items()
    }
    with pytest.raises(Refused, match=message):
        run(name, **{"INPUT": inputs[source], "OUTPUT": f"out.{suffix}", **given})
    assert not list(Path().iterdir())
