"""All that each release wrote still opens, and its models and its library's names still work.

Each release is taken from git's history and run, so nothing here rests on a memory of what it did.
"""

import json
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from examples import images, long_table, network, read_layer, read_raster, write_points, write_tif
from qgis.core import QgsPointXY, QgsProject, QgsRasterLayer, QgsRectangle, QgsVectorLayer
from running import ROOT, environment, qgis_process

from gapmend import algorithms
from gapmend.ui.inspector.series import pixel_series, write_csv
from gapmend.ui.inspector.stations import Stations
from gapmend.ui.layer_provenance import provenance_of

COMMITS = {"1.0.0": "41147b2", "1.1.0": "be86e43"}
SCRIPT = Path(__file__).with_name("old_release.py")
PANEL = network(6, 120)[0]
STACK, TRUTH = images((12, 14))
WIDE = pd.DataFrame(PANEL.values, pd.DatetimeIndex(PANEL.times, name="date"), list(PANEL.stations))


SPIKED = PANEL.values.copy()
SPIKE = int(np.flatnonzero(~np.isnan(PANEL.values[:, 2]))[40])
SPIKED[SPIKE, 2] = 500
#: The models that have run. Releases may share one, and qgis_process is slow to start.
MODELS_RUN = set()


@pytest.fixture(scope="module", params=COMMITS)
def release(request):
    return request.param


@pytest.fixture(scope="module")
def released(release, tmp_path_factory):
    """A folder with the release in plugins/gapmend, and what it wrote in files."""
    folder = tmp_path_factory.mktemp("released")
    files = folder / "files"
    files.mkdir()
    archive = folder / "release.tar"
    subprocess.run(["git", "-C", ROOT, "archive", "--prefix=gapmend/", "-o", archive, COMMITS[release]], check=True)
    shutil.unpack_archive(archive, folder / "plugins")
    WIDE.to_csv(files / "wide.csv")
    write_points(files / "gauges.gpkg", long_table(PANEL), PANEL)
    write_points(files / "spiked.gpkg", long_table(PANEL.with_values(SPIKED)), PANEL)
    write_tif(files / "ndvi.tif", STACK.values, STACK.dates)
    variables = environment(PYTHONPATH=str(folder / "plugins"), QT_QPA_PLATFORM="offscreen")
    subprocess.run([sys.executable, SCRIPT], cwd=files, env=variables, check=True)
    return folder


@pytest.fixture
def old_files(released, run):
    shutil.copytree(released / "files", ".", dirs_exist_ok=True)
    yield
    QgsProject.instance().clear()


def load(kind, name):
    return QgsProject.instance().addMapLayer(kind(str(Path(name).resolve()), name))


def test_every_public_name_keeps_its_members_and_parameters(released):
    old = json.loads((released / "files" / "library.json").read_text())
    assert old["file"].startswith(str(released))
    assert set(old["names"]) <= set(algorithms.__all__)
    describe = runpy.run_path(str(SCRIPT))["describe"]
    broken = []
    for name, before in old["names"].items():
        now = describe(getattr(algorithms, name))
        broken += [f"{name}.{member}" for member in set(before.get("members", ())) - set(now.get("members", ()))]
        broken += [
            f"{name}.{key}" for key, value in before.get("values", {}).items() if now["values"].get(key) != value
        ]
        for call, parameters in before.get("calls", {}).items():
            if call in now["calls"] and not takes_the_same_calls(parameters, now["calls"][call]):
                broken.append(f"{name}.{call}{[one[0] for one in parameters]}")
    assert not broken


def takes_the_same_calls(before, now):
    """Old parameters keep their names and places, and nothing is required that was not."""
    places = [[name for name, kind, _ in side if kind.startswith("POSITIONAL")] for side in (before, now)]
    names = [{name for name, *_ in side} for side in (before, now)]
    required = [{name for name, _, needed in side if needed} for side in (before, now)]
    return places[1][: len(places[0])] == places[0] and names[0] <= names[1] and required[1] <= required[0]


def test_the_python_of_its_manual_runs(released, capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    manual = (released / "plugins" / "gapmend" / "docs" / "library.md").read_text("utf-8")
    exec("\n".join(block.partition("```")[0] for block in manual.split("```python")[1:]), {})
    assert "Scores(" in capsys.readouterr().out


@pytest.mark.parametrize("kind", ["gpkg", "shp", "csv"])
def test_its_station_layers_are_exported_filled_again_and_replaced(old_files, run, kind):
    name = f"stations_{kind}.{kind}"
    run("exportseries", INPUT=name, OUTPUT="today.csv")
    pd.testing.assert_frame_equal(pd.read_csv("today.csv"), pd.read_csv("exported.csv"))
    run("stationsimple", INPUT=name, OUTPUT="again.gpkg", VALUE_FIELD="value", RULE=3, VALIDATE=False)
    again = read_layer("again.gpkg")
    assert again["status_in"].tolist() == read_layer(name)["status"].tolist()
    assert (again["status"] != "observed").tolist() == np.isnan(PANEL.values.T).ravel().tolist()
    run("stationsimple", INPUT="gauges.gpkg", OUTPUT=name, VALIDATE=False)
    assert "belongs to something else" not in run.log


@pytest.mark.parametrize("kind", ["gpkg", "shp", "csv"])
def test_its_records_are_read(release, old_files, kind):
    record = provenance_of(QgsVectorLayer(f"stations_{kind}.{kind}"))
    assert (record.version, record.release, record.algorithm) == (1, release, "gapmend:stationcutoff")
    assert (record.settings["LEVEL"], record.settings["ID_FIELD"]) == (0.8, "station")


def test_its_unit_is_carried_on(release, old_files, run):
    if release == "1.0.0":  # it knew no units
        return
    run("stationsimple", INPUT="with_unit.csv", OUTPUT="today.gpkg", VALIDATE=False)
    assert provenance_of(QgsVectorLayer("today.gpkg")).settings["UNIT"] == "mm"


def test_its_suspects_are_read_from_their_notes(release, old_files):
    if release == "1.0.0":  # it knew no suspects
        return
    series = Stations(load(QgsVectorLayer, "suspects.gpkg")).series(PANEL.stations[2])
    assert series.flags[SPIKE] == algorithms.Flags.SPIKE.bits


def test_its_tables_are_imported(old_files, run):
    run("importseries", INPUT="exported.csv", OUTPUT="filled.gpkg")
    pd.testing.assert_series_equal(
        read_layer("filled.gpkg")["value"], read_layer("stations_gpkg.gpkg")["filled"], check_names=False
    )
    run("importseries", INPUT="wide.csv", OUTPUT="today.gpkg")
    pd.testing.assert_frame_equal(read_layer("today.gpkg"), read_layer("imported.gpkg"))


@pytest.mark.parametrize("kind", ["gpkg", "shp"])
def test_its_stations_are_inspected(old_files, kind):
    x, y = PANEL.coordinates[2]
    stations = Stations(load(QgsVectorLayer, f"stations_{kind}.{kind}"))
    series = stations.series(stations.pick(QgsRectangle(x, y, x, y).buffered(1e-4))[0])
    assert (series.status != "observed").tolist() == np.isnan(PANEL.values[:, 2]).tolist()
    assert (series.lower < series.upper)[series.filled].all()
    assert series.band == "80% interval"


@pytest.mark.parametrize("kind", ["tif", "nc"])
def test_its_rasters_are_inspected_and_filled_again(release, old_files, run, kind):
    status = read_raster(f"STATUS.{kind}")
    row, column = np.unravel_index((status == 1).sum(axis=0).argmax(), status.shape[1:])
    point = QgsPointXY(10.005 + 0.01 * column, 48.995 - 0.01 * row)
    series = pixel_series(load(QgsRasterLayer, f"OUTPUT.{kind}"), point)
    assert series.filled.tolist() == (status[:, row, column] == 1).tolist()
    assert series.lower[series.filled] == pytest.approx(read_raster(f"LOWER.{kind}")[series.filled, row, column])

    alone = pixel_series(load(QgsRasterLayer, "alone.tif"), point)
    write_csv(alone, Path("pixel.csv"))
    if release == "1.0.0":  # it kept no record of the filled cells
        assert set(pd.read_csv("pixel.csv")["status"]) - {"unfilled"} == {"unknown"}
    else:
        assert pd.read_csv("pixel.csv")["status"].tolist() == series.status.tolist()
        Path("elsewhere").mkdir()
        moved = load(QgsRasterLayer, shutil.copy(f"OUTPUT.{kind}", "elsewhere"))
        assert pixel_series(moved, point).status.tolist() == series.status.tolist()

    old = read_raster(f"OUTPUT.{kind}")
    found = run("rastertemporal", INPUT=f"OUTPUT.{kind}", OUTPUT="again.tif", VALIDATE=False)
    assert found["FILLED_COUNT"] == np.isnan(old).sum() > 0
    np.testing.assert_array_equal(np.where(np.isnan(old), np.nan, read_raster("again.tif")), old)


def test_its_models_run(released, old_files):
    models = released / "plugins" / "gapmend" / "models"
    texts = tuple(path.read_bytes() for path in sorted(models.glob("*.model3")))
    if texts in MODELS_RUN:
        return
    MODELS_RUN.add(texts)
    outputs = {"describe:gaps": "gaps.gpkg", "fill:filled series": "series.gpkg", "export:wide table": "result.csv"}
    reports = {"describe:gap report": "gaps.html", "fill:fill report": "fill.html"}
    qgis_process(str(models / "import_describe_fill_export.model3"), table="wide.csv", **outputs, **reports)
    result = pd.read_csv("result.csv", index_col=0, float_precision="round_trip").to_numpy()
    assert not np.isnan(result).any()
    np.testing.assert_array_equal(np.where(np.isnan(PANEL.values), np.nan, result), PANEL.values)

    clouds = np.isnan(STACK.values)
    inputs = {
        "stack": write_tif("cloudy.tif", np.where(clouds, 0, TRUTH), STACK.dates),
        "quality": write_tif("flags.tif", clouds, STACK.dates, None, np.uint8),
    }
    outputs = {"mask:gaps": "a.tif", "fill:filled stack": "b.tif", "fill:uncertainty": "c.tif", "fill:report": "d.html"}
    qgis_process(str(models / "quality_mask_and_fill.model3"), good=0, **inputs, **outputs)
    assert np.abs(read_raster("b.tif") - TRUTH)[clouds].mean() < 0.05
