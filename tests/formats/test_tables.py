"""An ordinary file gives the result of a clean one, and an ambiguous one is refused."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from osgeo import gdal

from gapmend.algorithms import InputError, Progress
from gapmend.algorithms.data.panel import Duplicates
from gapmend.formats.numbers import DecimalMark
from gapmend.formats.tables.containers.sheet import open_sheets
from gapmend.formats.tables.series import read_network
from gapmend.formats.tables.settings import ImportSettings

IDS, DAYS = ["00433", "Köln"], pd.date_range("2020-01-11", periods=4)
VALUES = np.array([[1.5, 10.25], [np.nan, 0], [-3, np.nan], [1234.5, 7]])
WIDE = pd.DataFrame(VALUES, DAYS.strftime("%Y-%m-%d").rename("date"), IDS)
LONG = WIDE.reset_index().melt("date", var_name="station")


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(text, **settings):
    Path("table.csv").write_text(text, "utf-8")
    return read_network("table.csv", ImportSettings(**settings))


def assert_clean(network):
    assert list(network.panel.stations) == IDS
    assert np.array_equal(network.panel.times, DAYS.to_numpy())
    assert np.array_equal(network.panel.values, VALUES, equal_nan=True)


@given(
    layout=st.sampled_from(["wide", "long", "turned"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,"]),
    absent=st.sampled_from(["", "NA", "NaN", "--", "-9999", "n/a"]),
    ending=st.sampled_from(["\n", "\r\n"]),
    quirks=st.sets(st.sampled_from(["title", "footer", "padding", "trailing", "empty", "reversed", "capitals"])),
)
def test_a_table_saved_in_any_ordinary_way(layout, encoding, marks, absent, ending, quirks):
    table = {"wide": WIDE.reset_index(), "long": LONG, "turned": WIDE.T.rename_axis("station").reset_index()}[layout]
    table = table.rename(columns=lambda name: name.upper() if "capitals" in quirks and name not in IDS else name)
    lines = (
        table[:: -1 if "reversed" in quirks else 1]
        .to_csv(index=False, sep=marks[0], decimal=marks[1], na_rep=absent)
        .splitlines()
    )
    lines = [line.replace(marks[0], f" {marks[0]}  ") if "padding" in quirks else line for line in lines]
    lines = [line + marks[0] * ("trailing" in quirks) for line in lines]
    lines = ["Daily readings of 2020", ""] * ("title" in quirks) + lines[:2] + [""] * ("empty" in quirks) + lines[2:]
    Path("table.csv").write_bytes(
        ending.join(lines + ["", "Source: our own gauges"] * ("footer" in quirks)).encode(encoding)
    )
    assert_clean(read_network("table.csv"))


@pytest.mark.parametrize("stray", [1, 2, 3])
def test_a_station_stays_one_where_utf8_and_windows_text_are_mixed(stray):
    Path("table.csv").write_bytes(LONG.to_csv(index=False).encode().replace("ö".encode(), b"\xf6", stray))
    assert_clean(read_network("table.csv"))


def test_windows_text_that_is_utf8_by_chance_stays_windows_text():
    names = ["CAFÉ–NORD", "Évora São João Belém Niterói"]
    Path("table.csv").write_text(WIDE.set_axis(names, axis=1).to_csv(), "cp1252")
    assert list(read_network("table.csv").panel.stations) == names


def test_another_code_page_is_warned_of_and_can_be_named():
    names, warnings = ["Варна", "София"], []
    Path("table.csv").write_text(WIDE.set_axis(names, axis=1).to_csv(), "cp1251")
    read_network("table.csv", progress=Progress(warn=warnings.append))
    assert "set ENCODING" in warnings[0]
    assert list(read_network("table.csv", ImportSettings(encoding="cp1251")).panel.stations) == names


@pytest.mark.parametrize("table", [WIDE.reset_index(), LONG], ids=["wide", "long"])
@pytest.mark.parametrize("suffix", ["xlsx", "ods", "gpkg", "geojson"])
def test_workbooks_and_layers(table, suffix):
    table.to_csv("source.csv", index=False)
    Path("source.csvt").write_text(",".join({"date": "Date", "station": "String"}.get(name, "Real") for name in table))
    gdal.VectorTranslate(f"table.{suffix}", gdal.OpenEx("source.csv", open_options=["HEADERS=YES"]))
    assert_clean(read_network(f"table.{suffix}"))


def test_spaces_separate_date_parts_and_a_folder():
    assert_clean(read(WIDE.reset_index().to_string(index=False)))
    parts = LONG.assign(Year=2020, Month=1, Day=np.tile(DAYS.day, 2)).drop(columns="date")
    assert_clean(read(parts.to_csv(index=False)))
    Path("folder").mkdir()
    for name in IDS:
        WIDE[name].rename("rain").to_csv(f"folder/{name}.csv")
    assert_clean(read_network("folder"))


def test_a_row_for_each_year_and_a_column_for_each_month():
    months = "Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec"
    rows = "".join(
        f"A,{2000 + year},{','.join(str(12 * year + month) for month in range(12))},999\n" for year in (1, 0)
    )
    panel = read(f"Station,Year,{months},Annual\n{rows}").panel
    assert panel.values[:, 0].tolist() == list(range(24))
    assert str(panel.times[13])[:10] == "2001-02-01"


def test_station_netcdf():
    dataset = gdal.GetDriverByName("netCDF").CreateMultiDimensional("table.nc")
    group, real, text = (
        dataset.GetRootGroup(),
        gdal.ExtendedDataType.Create(gdal.GDT_Float64),
        gdal.ExtendedDataType.CreateString(),
    )
    time, station = group.CreateDimension("time", None, None, 4), group.CreateDimension("station", None, None, 2)
    for name, axes, values, items in (
        ("time", [time], np.arange(4.0), {"units": "days since 2020-01-11"}),
        ("lon", [station], np.array([13.4, 6.9]), {"standard_name": "longitude", "units": "degrees_east"}),
        ("lat", [station], np.array([52.5, 50.9]), {"standard_name": "latitude", "units": "degrees_north"}),
        ("station_name", [station], IDS, {"cf_role": "timeseries_id"}),
        ("rain", [station, time], VALUES.T.copy(), {}),
    ):
        variable = group.CreateMDArray(name, axes, text if values is IDS else real)
        (variable.Write if values is IDS else variable.WriteArray)(values)
        for key, value in items.items():
            variable.CreateAttribute(key, [], text).Write(value)
    del variable, axes, time, station, group, dataset
    assert_clean(network := read_network("table.nc"))
    assert network.locations.xy.tolist() == [[13.4, 52.5], [6.9, 50.9]]


def test_ids_find_their_station_and_the_unmatched_are_reported():
    warnings = []
    Path("table.csv").write_text("date,433,X\n2020-01-01,1,2\n2020-01-02,3,4\n")
    Path("list.csv").write_text("id;x;y\n00433;500000;5800000\n")
    network = read_network(
        "table.csv", ImportSettings(crs="EPSG:32632"), open_sheets("list.csv")[0], Progress(warn=warnings.append)
    )
    assert network.panel.stations == ("00433", "X")
    assert network.panel.coordinates[0] == pytest.approx([9, 52.35], abs=0.01)
    assert "'X'" in warnings[0]


def test_traces_and_limits_follow_the_stated_rule():
    assert read("date,A\n2020-01-01,T\n2020-01-02,<0.5\n2020-01-03,2\n").panel.values[:, 0].tolist() == [0, 0.25, 2]


def test_the_hour_that_comes_twice():
    text = "time,A\n" + "".join(f"2023-10-29 0{hour}:00,{at}\n" for at, hour in enumerate((1, 2, 2, 3)))
    with pytest.raises(InputError, match="TIME_ZONE"):
        read(text)
    panel = read(text, time_zone="Europe/Berlin").panel
    assert (panel.values[:, 0].tolist(), str(panel.times[0])) == ([0, 1, 2, 3], "2023-10-28T23:00:00")


@pytest.mark.parametrize(
    "text, message, settings, values",
    [
        ("station,date,a,b\nX,2020-01-01,1,2\nX,2020-01-02,3,4\n", "VALUE_COLUMN", {"value_column": "B"}, [2, 4]),
        ('date,A\n2020-01-01,"1,234"\n2020-01-02,"2,500"\n', "DECIMAL", {"decimal": DecimalMark.COMMA}, [1.234, 2.5]),
        (
            "date,A\n2020-01-01,1\n2020-01-01,3\n2020-01-02,4\n",
            "line 2.*line 3.*DUPLICATES",
            {"duplicates": Duplicates.MEAN},
            [2, 4],
        ),
    ],
)
def test_what_is_ambiguous_names_the_parameter_that_settles_it(text, message, settings, values):
    with pytest.raises(InputError, match=message):
        read(text)
    assert read(text, **settings).panel.values[:, 0].tolist() == values


def test_a_mistyped_year_is_refused_within_little_memory():
    times = pd.date_range("2020", periods=50, freq="min").astype(str).tolist()
    times[20] = times[20].replace("2020", "9020")
    Path("table.csv").write_text("time,A\n" + "".join(f"{time},1\n" for time in times))
    script = (
        "import resource; resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30))\n"
        "from gapmend.formats.tables.series import read_network; read_network('table.csv')"
    )
    env = {"PYTHONPATH": str(Path(sys.modules["gapmend"].__file__).parents[1]), "OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run([sys.executable, "-c", script], env=env, capture_output=True, text=True, check=False)
    assert "InputError: 'table.csv', line 22: The time 9020" in done.stderr


@given(st.text(st.sampled_from('0129-/.,;:"\n\n aT'), max_size=60))
def test_any_text_is_read_or_refused_in_words(text):
    try:
        assert read("date,A\n" + text).panel.values.size > 0
    except InputError as error:
        assert str(error).endswith(".")
