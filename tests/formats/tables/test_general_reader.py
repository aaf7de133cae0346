"""Tables in no known format: what is read unaided, what is asked, and that each message's advice works."""
# ruff: noqa: E501

import gzip
import re
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gapmend.algorithms import InputError
from gapmend.formats.codes import parse_table_codes
from gapmend.formats.dates import DateFormat, read_times
from gapmend.formats.numbers import as_degrees
from gapmend.formats.tables.settings import Shape

TWO_DAYS = ["table 2021-03-13 1", "table 2021-03-14 2"]
TWO_HOURS = ["table 2021-03-13T01:00 1", "table 2021-03-13T02:00 2"]


def wide(names, times, first="date"):
    values = np.arange(len(times) * len(names)).reshape(len(times), -1) * 7 % 23 + 0.5
    return pd.DataFrame(values, pd.Index(times, name=first), names)


@pytest.mark.parametrize(
    "text, observed",
    [
        ("Rain, 2021\n\nid,name,opened,lat,lon\n7,Alder,1990-01-01,52,13\n\ndate,value\n2021-03-13,1\n2021-03-14,2\n", TWO_DAYS),
        ("date,value\nUTC,mm\n2021-03-13,1*\ndate,value\nUTC,mm\n2021-03-14,2#\nTotal,3\n", TWO_DAYS),
        ("Missing value: -77\ndate value\n2021-03-13\t 1\n2021-03-14 \t2\n2021-03-15 -77\n", TWO_DAYS),
        ("Station: Alder\n13.03.2021;1,0\n14.03.2021;2,0\n", TWO_DAYS),
        ("from,to,value\n2021-03-13,2021-03-14,1\n2021-03-14,2021-03-15,2\n", TWO_DAYS),
        ("Year,Month,Date,value\n2021,3,13,1\n2021,3,14,2\n", TWO_DAYS),
        ("yy mm dd value\n21 3 13 1\n21 3 14 2\n", TWO_DAYS),
        ("Year,Day,Feb,Mar,Apr\n2021,13,,1,\n2021,14,,2,\n2021,30,,,\n", TWO_DAYS),
        ('"date" "value"\n"1" 2021-03-13 1\n"2" 2021-03-14 2\n', TWO_DAYS),
        ("date,value,value_flag\n2021-03-13,1,0\n2021-03-14,2,1\n", TWO_DAYS),
        ("day,klokke,value\n2021-03-13,01:00,1\n2021-03-13,02:00,2\n", TWO_HOURS),
        ("date,time,value\n44268,01:00,1\n44268,02:00,2\n", TWO_HOURS),
        ("date value\n2021-03-13 01:00 1\n2021-03-13 02:00 2\n", TWO_HOURS),
        ("Year,DoY,Hour,value\n2021,72,0.5,\n2021,72,1,1\n2021,72,1.5,\n2021,72,2,2\n", TWO_HOURS),
        ("Year,DoY,hhmm,value\n2021,72,30,\n2021,72,100,1\n2021,72,130,\n2021,72,200,2\n", TWO_HOURS),
        ("date,time,value\n2021/03/13 00:00:00,1899/12/30 01:00:00,1\n2021/03/13 00:00:00,1899/12/30 02:00:00,2\n", TWO_HOURS),
        ("date," + ",".join(f"H{h:02d},V{h:02d}" for h in range(1, 25)) + "\n2021-03-13,1,V,2,V" + ",,N" * 22, TWO_HOURS),
        ("date," + ",".join(map(str, range(24))) + "\n2021-03-13,,1,2\n", TWO_HOURS),
        ("year,month,dekad,value\n2021,2,3,1\n2021,3,1,2\n", ["table 2021-02-21 1", "table 2021-03-01 2"]),
        ("ID,value\n2021023,1\n2021031,2\n", ["table 2021-02-21 1", "table 2021-03-01 2"]),
        ("date,value\n2021072,1\n2021073,2\n", TWO_DAYS),
        ("  JAN FEB MAR YEAR\n2021 1 2 NA 1.5\n", ["table 2021-01-01 1", "table 2021-02-01 2"]),
        ("Date value\n(yyyymmdd) ()\n20210313 1\n20210314 2\n", TWO_DAYS),
        ("river,Elm\nowner,us\nkind,weir\nland,NL\nby,them\n2021-03-13,1\n2021-03-14,2\n", TWO_DAYS),
        ("Water year,Oct,Nov,Dec,Jan\n2021,1,,,2\n", ["table 2020-10-01 1", "table 2021-01-01 2"]),
        ("station,date,value\nA B,2021-03-13,1\nA\xa0B,2021-03-14,2\n", ["A B 2021-03-13 1", "A B 2021-03-14 2"]),
        ("station,1990,1991\nA,1850,1700\n", ["A 1990-01-01 1850", "A 1991-01-01 1700"]),
    ],
)  # fmt: skip
def test_read_unaided(read, text, observed):
    assert read.series(text, "table.xyz") == observed


@pytest.mark.parametrize(
    "names",
    [
        ["ARD", "VAL", "KIL"],
        ["ID", "MO", "TX", "TN", "MI", "PA"],
        ["X", "Y", "Site", "Day", "No", "Status"],
        ["Rain", "Ulm", "Passau"],
        ["Temp_Alder (°C)", "Temp_Birch (°C)"],
        ["2001", "2002", "0100"],
        [f"P{number}" for number in range(1, 32)],
        [f"S{number:02d}" for number in range(1, 25)],
    ],
)
@pytest.mark.parametrize("times", [pd.date_range("2021", periods=14, freq=step).astype(str) for step in ("D", "MS")])
def test_no_station_is_lost_for_its_name(read, names, times):
    table = wide(names, times)
    panel = read(table.to_csv()).panel
    assert np.array_equal(panel.values, table[list(panel.stations)])
    assert sorted(panel.stations) == sorted(names)


def test_a_column_for_each_day_is_known_by_its_short_months(read):
    table = wide([f"P{day}" for day in range(1, 32)], ["01/01/2021", "01/02/2021", "01/03/2021"])
    table.iloc[1, 28:] = np.nan
    assert read(table.to_csv()).panel.values[:, 0].tolist() == [
        value for value in table.to_numpy().ravel() if value > 0
    ]


HOURLY = "".join(f"2021-03-13,{hour},{hour}\n" for hour in range(1, 9))
#: A table, the advice that it must get, that advice as settings, and how the import then starts.
ADVICE = [
    ("date,TMAX,PRCP\n2021-03-13,9,1\n2021-03-14,8,2\n", "VALUE_COLUMN to one of 'TMAX', 'PRCP'", {"value_column": "PRCP"}, TWO_DAYS),
    ("date,a,b\n,mm,°C\n2021-03-13,1,9\n2021-03-14,2,8\n", "VALUE_COLUMN to one of 'a'", {"value_column": "a"}, TWO_DAYS),
    ("date,Water Level,Sigma,F\n2021-03-13,1,9,0\n2021-03-14,2,8,0\n", "VALUE_COLUMN", {"value_column": "water level"}, TWO_DAYS),
    ("date,by,a,b\n2021-03-13,us,1,9\n2021-03-14,us,2,8\n", "VALUE_COLUMN to one of 'a'", {"value_column": "a"}, TWO_DAYS),
    ("site,date,NO,O3\nA,2021-03-13,1,9\nA,2021-03-14,2,8\n", "one of 'NO', 'O3'", {"value_column": "NO"}, ["A 2021-03-13 1"]),
    ("date,TMAX,PRCP\n2021-03-13,9,1\n", "set LAYOUT", {"layout": Shape.STATION_COLUMNS}, ["PRCP 2021-03-13 1", "TMAX 2021-03-13 9"]),
    ("date,what,value\n2021-03-13,TMAX,9\n2021-03-13,PRCP,1\n2021-03-14,TMAX,8\n2021-03-14,PRCP,2\n", "VALUE_COLUMN to one of them", {"value_column": "prcp"}, TWO_DAYS),
    ("date,variable,value\n2021-03-13,a,1\n2021-03-14,a,2\n2021-03-15,b,9\n", "FILTER to 'variable=a'", {"filter": "variable=a"}, TWO_DAYS),
    ("2021 3 13 1\n2021 3 14 2\n", "COLUMN_NAMES", {"column_names": "year;month;day;value"}, TWO_DAYS),
    ("# Data from our gauge\n# Use it freely\n" + "# Thanks\n" * 4 + "2021 3 13 1\n2021 3 14 2\n", "has no header", {"column_names": "year;month;day;value"}, TWO_DAYS),
    ("date air temp in C\n2021-03-13 1\n2021-03-14 2\n", None, {"column_names": "date;value"}, TWO_DAYS),
    ("r,k,p,value\n2021,3,13,1\n2021,3,14,2\n", "TIME_COLUMN", {"time_column": "r;k;p"}, TWO_DAYS),
    ("date,value\n2021-03-13,1\n2021-03-14,2\n\ndate,wind\n2021-03-15,9\n", "HEADER_LINE", {"header_line": 1}, TWO_DAYS),
    ("date,wind\n2021-03-15,9\n\ndate,value\n2021-03-13,1\n2021-03-14,2\n", "HEADER_LINE", {"header_line": 4}, TWO_DAYS),
    ("site,date,slot,value\n" + "".join(f"table,{row}\n" for row in HOURLY.split()), "CLOCK_COLUMN to 'slot'(?!.*DUPL)", {"clock_column": "slot"}, TWO_HOURS),
    ("date,value\n2021-03-13,1\n2021-03-14,2\n2021-03-15,Eis\n2021-03-16,3s\n", "add 'Eis; \\*s' to MISSING_CODES", {"missing_codes": parse_table_codes("Eis; *s")}, TWO_DAYS),
    ("date," + ",".join(map(str, range(1, 25))) + "\n2021-03-13,1,2\n", "hours or stations", {"layout": Shape.HOUR_COLUMNS}, TWO_HOURS),
    ("Year,Oct,Nov,Dec,Jan\n2021,1,,,2\n", "COLUMN_NAMES to 'start year'", {"column_names": "start year"}, ["table 2021-10-01 1", "table 2022-01-01 2"]),
    ("date,value\n" + "".join(f"01.01.{n:02d},{n}\n" for n in range(1, 13)), "DATE_FORMAT", {"date_format": DateFormat.YEAR_FIRST}, ["table 2001-01-01 1", "table 2001-01-02 2"]),
]  # fmt: skip


@pytest.mark.parametrize("text, advice, settings, start", ADVICE)
def test_following_the_advice_gives_the_right_import(read, text, advice, settings, start):
    if advice:
        with pytest.raises(InputError, match=advice):
            read(text)
    assert read.series(text, **settings)[: len(start)] == start


@given(
    st.dates(pd.Timestamp("2002").date(), pd.Timestamp("2020").date()),
    st.sampled_from(["%y.%m.%d", "%d.%m.%y", "%m/%d/%y", "%y-%m-%d", "%d/%m/%Y"]),
    st.sampled_from([(50, 1), (40, 24), (400, 24)]),
)
def test_the_order_of_a_date_is_the_regular_one_or_is_asked(first, form, extent):
    times = pd.Timestamp(first) + pd.to_timedelta(np.arange(extent[0]) * extent[1], "h")
    try:
        found = read_times(list(times.strftime(form + " %H:%M"))).times
    except InputError as error:
        assert "DATE_FORMAT" in str(error)
    else:
        assert np.array_equal(found, times.to_numpy())


def test_every_column_and_row_is_accounted_for(read):
    text = (
        "Title\nRECORD,site,kind,date,end,value,qc,other\n1,A,x,2021-03-13,2021-03-14,1,ok,5.5\n# a note\n"
        "2,A,y,2021-03-13,2021-03-14,7,ok,6.5\n3,A,x,2021-03-14,2021-03-15,2,bad,7.5\nSource: us\n"
    )
    network = read(text, filter="kind=x")
    (table,) = network.reading.tables
    assert [column.name for column in table.columns if not column.is_used] == ["RECORD", "end", "qc", "other"]
    assert table.rows + sum(rows.count for rows in table.left_out) == len(text.splitlines()) - 1
    assert all(f"'{column.name}'" in read.log for column in table.columns)
    panel = network.panel
    assert (panel.stations, str(panel.timeline.step)) == (("A",), "1 day")
    assert panel.times.astype(str).tolist() == ["2021-03-13T00:00:00", "2021-03-14T00:00:00"]


def test_dry_gauges_are_no_coordinates(read):
    text = "date,North,East,Gauge no 1\n2021-03-13,0,0,0\n2021-03-14,0,0,0\n"
    assert read(text).panel.stations == ("East", "Gauge no 1", "North")


def test_ids_that_are_nearly_alike_are_warned_of(read):
    read("site,date,value\nElm,2021-03-13,1\nELM,2021-03-14,2\n")
    assert "'ELM', 'Elm'" in read.warnings[0]


def test_empty_rows_on_a_finer_step_stay_gaps(read):
    rows = "".join(f"2021-03-{day},{'' if day % 3 else day}\n" for day in range(12, 25))
    assert str(read("date,A\n" + rows).panel.timeline.step) == "1 day"


@pytest.mark.parametrize(
    "text",
    [
        "Site lat (deg): 52.5\nLongitude = 13°15'W\ndate,value\n2021-03-13,1\n2021-03-14,2\n",
        "latitude,longitude,elevation\n52.5,-13.25,38\n\ntime,value\n2021-03-13,1\n2021-03-14,2\n",
        "date,A,B\nlat,52.5,50\nlon,-13.25,9\n2021-03-13,1,2\n2021-03-14,2,3\n",
        "site,dec_lat_va,dec_long_va,date,value\nA,523000N,0131500W,2021-03-13,1\n",
    ],
)
def test_coordinates_wherever_they_stand(read, text):
    assert read(text).locations.xy[0].tolist() == [-13.25, 52.5]
    assert read.warnings == []


@given(st.floats(-180, 180).map(lambda angle: f"{angle:.5f}"))
def test_decimal_degrees_are_kept(text):
    assert as_degrees(text) == text


def test_archives_leave_nothing_behind(read, monkeypatch, tmp_path):
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(scratch))
    with zipfile.ZipFile("all.zip", "w") as archive:
        archive.writestr("../../A.csv.gz", gzip.compress(b"date,rain\n2021-03-13,1\n"))
        archive.writestr("inner/B.csv", "date,rain\n2021-03-14,2\n")
        archive.writestr("README.txt", "Our gauges")
    assert read.series(None, "all.zip") == ["A 2021-03-13 1", "B 2021-03-14 2"]
    assert "'README.txt' is not a table" in read.log
    assert read.series(None, "all.zip", layer="B.") == ["rain 2021-03-14 2"]
    Path("cut.csv.gz").write_bytes(gzip.compress(b"date,rain\n2021-03-13,1\n")[:-9])
    with pytest.raises(InputError, match="cannot be unpacked"):
        read(None, "cut.csv.gz")
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["all.zip", "cut.csv.gz", "scratch"]


def test_further_variables_follow_their_rows(read):
    text = "site,date,flow,rain (mm),by\nB,2021-03-14,4,-999,us\nA,2021-03-14,2,6,\nA,2021-03-13,1,5,them\n"
    rain, by = read(text, other_columns="rain;by").fields
    assert (rain.name, rain.unit) == ("rain", "mm")
    assert np.array_equal(rain.values, [[5, np.nan], [6, np.nan]], equal_nan=True)
    assert by.words[int(by.values[0, 0])] == "them"
    with pytest.raises(InputError, match="OTHER_COLUMNS names 'wind'"):
        read(text, value_column="flow", other_columns="wind")


def test_a_range_of_codes_spares_the_further_variables(read):
    text = "date,rain,temp\n2021-03-13,-1,-5\n2021-03-14,2,3\n"
    network = read(text, value_column="rain", other_columns="*", missing_codes=parse_table_codes("<0"))
    assert (read.observed(network), network.fields[0].values[0, 0]) == (["table 2021-03-14 2"], -5)


CELLS = st.sampled_from(
    [
        "date",
        "year",
        "month",
        "day",
        "hour",
        "site",
        "value",
        "lat",
        "lon",
        "unit",
        "variable",
        "#",
        "",
        "NA",
        "a",
        "Jan",
    ]
    + ["2021-03-13", "2021-03-14", "13.03.21", "2021", "3", "1", "-1.5", "01:00", "1e400", "5*"]
)


@given(st.lists(st.lists(CELLS, min_size=1, max_size=5), max_size=6), st.sampled_from(",; \t"))
def test_any_table_is_read_or_refused_in_words(read, rows, separator):
    try:
        assert read("\n".join(map(separator.join, rows)), other_columns="*").panel.values.size
    except InputError as error:
        assert re.search(r"\.$", str(error))
