"""What goes with an imported layer, and calendar steps from import to export."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from examples import read_layer
from qgis.core import QgsProcessingUtils

from gapmend.processing_provider.stations.variable import variable_of
from gapmend.ui.layer_provenance import provenance_of


@pytest.mark.parametrize("output", ["out.gpkg", "out.csv", "memory:"])
def test_variable_unit_names_and_further_fields_go_with_the_layer(run, output):
    Path("in.csv").write_text(
        "station,name,date,Rain (mm),Temp (°C),by\n7,Alder,2021-03-13,1,5,us\n7,Alder,2021-03-14,2,,\n", "utf-8"
    )
    found = run("importseries", INPUT="in.csv", OUTPUT=output, VALUE_COLUMN="Rain", OTHER_COLUMNS="*;by")
    layer = QgsProcessingUtils.mapLayerFromString(found["OUTPUT"], run.context)
    record = provenance_of(layer)
    assert (variable_of(record, "value"), variable_of(record, "Temp")) == (("Rain", "mm"), ("Temp", "°C"))
    first = next(layer.getFeatures())
    assert (first["station_name"], float(first["Temp"]), first["by"]) == ("Alder", 5, "us")
    layer.dataProvider().reloadData()  # this closes the reader, which QGIS would keep open during the next tests


def test_dekads_are_imported_filled_and_exported_on_their_dates(run):
    days = pd.date_range("2018", "2021-12-31")
    dekads = days[days.day.isin([1, 11, 21])]
    season = 10 * np.sin(2 * np.pi * dekads.dayofyear.to_numpy() / 365)[:, None]
    noise = np.random.default_rng(1).normal(0, 0.3, (len(dekads), 3))
    truth = pd.DataFrame(season + noise, dekads.strftime("%Y-%m-%d").rename("time"), list("ABC"))
    truth.drop(truth.index[[40, 41, 42]]).to_csv("in.csv")
    run("importseries", INPUT="in.csv", OUTPUT="in.gpkg")
    assert len(read_layer("in.gpkg")) == truth.size
    run("fillstations", INPUT="in.gpkg", OUTPUT="filled.gpkg", VALIDATE=False)
    run("exportseries", INPUT="filled.gpkg", OUTPUT="out.csv")
    exported = pd.read_csv("out.csv", index_col="time")
    assert exported.index.tolist() == truth.index.tolist()
    assert np.abs(exported - truth).to_numpy().max() < 1.5
