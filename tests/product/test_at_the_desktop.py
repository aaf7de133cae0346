"""Runs through Processing's own dialogs in a real QGIS, in which open files are locked as on Windows."""

import json
import os
from pathlib import Path

import pandas as pd
import pytest
from examples import images, long_table, network, write_points, write_tif
from running import ROOT, at_the_desktop

from gapmend.formats.provenance import read_provenance


def test_a_session_of_reruns_and_an_unloading(tmp_path, monkeypatch):
    """It is one test, because QGIS is slow to start."""
    monkeypatch.chdir(tmp_path)
    panel, stack = network(6, 120)[0], images()[0]
    write_points("stations.gpkg", long_table(panel), panel)
    write_tif("ndvi.tif", stack.values, stack.dates)
    long_table(network(3, 40)[0]).to_csv("small.csv", index=False)
    plugins = str(ROOT / "build" / "plugins")
    at_the_desktop(Path(__file__).with_name("at_the_desktop.py"), TESTS=str(ROOT / "tests"), QGIS_PLUGINPATH=plugins)
    seen = json.loads(Path("seen.json").read_text())

    for kind in ("gpkg", "shp", "table", "tif", "nc", "model"):
        assert seen[kind]["shown"] == seen[kind]["on disk"] != seen[kind]["before"], (kind, seen[kind]["log"])
    for kind in ("gpkg", "shp", "table"):
        assert (seen[kind]["added"], seen[kind]["renderer"]) == (0, "RuleRenderer")
        assert read_provenance("", texts=[seen[kind]["abstract"]]).settings["RULE"] == 3
    for kind in ("tif", "nc"):
        assert (seen[kind]["added"], seen[kind]["renderer"]) == (0, "singlebandpseudocolor")
    assert pd.read_csv("exported.csv", index_col=0).sum().sum() == pytest.approx(seen["gpkg"]["on disk"], abs=0.001)

    assert "which is being edited" in seen["edited"]["log"]
    assert seen["edited"]["edits kept"]

    assert "The run was cancelled" in seen["unloaded"]["log"]
    assert "Execution completed" in seen["unloaded"]["idle log"]
    assert seen["loaded again"]
    assert not [name for name in os.listdir() if "gapmend-" in name or name == "late.gpkg"]
