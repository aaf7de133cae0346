"""Dates in names, and numbers that go back into their type."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gapmend.formats.rasters.discover.hdf_eos import grid_in_structure
from gapmend.formats.rasters.discover.names import date_in, dates_in, natural_key, parse_dates
from gapmend.formats.rasters.discover.sources import RasterSource
from gapmend.formats.rasters.read.undeclared_masks import MaskSearch
from gapmend.formats.rasters.write.storage import Storage


@pytest.mark.parametrize(
    "name, wanted",
    [
        ("MOD11A1.061_LST_Day_1km_doy2021152000000_aid0001", "2021-06-01"),
        ("OR_ABI-L2-LSTC-M6_G16_s20201830001176_e20201830003549_c20201830005102", "2020-07-01T00:01:17"),
        ("rain_daily_1979_1_10", "1979-01-10"),
        ("S20080322008060.L3m_MO_CHL_chlor_a_9km", "2008-02-01"),
        ("3B-HHR.MS.MRG.3IMERG.20200101-S013000-E015959.0090.V07B", "2020-01-01T01:30"),
        ("HLS.S30.T33TWM.2020032T100319.v2.0.B04", "2020-02-01"),
        ("rfe2019_02-dk3.v3", "2019-02-21"),
        ("ndvi_2019_dekad36", "2019-12-21"),
        ("rfe2019_02-pt6", "2019-02-26"),
        ("ndvi_2020_March", "2020-03-01"),
        ("rain_Sep2020", "2020-09-01"),
        ("t_2020-01-01T06", "2020-01-01T06"),
        ("marsh_v2_2020", None),
    ],
)
def test_a_date_in_a_name(name, wanted):
    assert date_in(name) == (wanted and np.datetime64(wanted))


@pytest.mark.parametrize(
    "names, wanted",
    [
        (["c.2019.01.3", "c.2019.02.1"], ["2019-01-21", "2019-02-01"]),
        (["c.2019.01.3", "c.2019.01.6"], ["2019-01-11", "2019-01-26"]),
        (["c_2019_1_3", "c_2019_2_1"], ["2019-01-03", "2019-02-01"]),
        (["c_2019_10_3", "c_2019_10_6"], ["2019-10-03", "2019-10-06"]),
        (["LC-300m-2015-v2", "LC-300m-2016-v2"], ["2015-01-01", "2016-01-01"]),
        (["ndvi_2015_1", "ndvi_2015_2"], ["NaT", "NaT"]),
    ],
)
def test_dates_that_only_all_names_together_tell(names, wanted):
    assert dates_in(names).astype("datetime64[D]").astype(str).tolist() == wanted


def test_given_dates_run_beyond_68_years_and_by_dekads():
    assert parse_dates("1900-01-01 every 1 day", 40_000)[-1] == np.datetime64("1900-01-01") + 39_999
    assert parse_dates("2019-01-21 every dekad", 3)[-1] == np.datetime64("2019-02-11")
    assert parse_dates("2019-01-31 every month", 2)[-1] == np.datetime64("2019-02-28")


@given(st.lists(st.integers(0, 10**6)))
def test_natural_order_is_that_of_the_numbers(numbers):
    assert sorted((f"img_{n}.tif" for n in numbers), key=natural_key) == [f"img_{n}.tif" for n in sorted(numbers)]


@pytest.mark.parametrize(
    "name, container",
    [
        (r"NETCDF:D:\data\a.nc:sst", r"D:\data\a.nc"),
        (r'NETCDF:"D:\data\a.nc":sst', r"D:\data\a.nc"),
        ('HDF4_EOS:EOS_GRID:"C:/m/a.hdf":Grid:"1 km NDVI"', "C:/m/a.hdf"),
        ("HDF5:/data/a.h5://Grid/rain", "/data/a.h5"),
        ("/vsizip//data/a.zip/b.tif", "/vsizip//data/a.zip/b.tif"),
        (r"D:\data\a.tif", r"D:\data\a.tif"),
    ],
)
def test_the_file_in_a_gdal_name(name, container):
    assert RasterSource(name).container == container


@given(st.floats(-20, 280), st.lists(st.tuples(st.integers(1, 250), st.integers(0, 9)), max_size=5))
def test_a_fill_takes_the_nearest_number_that_is_no_code(value, runs):
    avoided = tuple((start, start + length) for start, length in runs)
    free = np.array([n for n in range(255) if not any(low <= n <= high for low, high in avoided)])
    (found,) = Storage(np.dtype(np.uint8), 255, avoided).rounded(np.array([value]))
    assert found in free
    assert abs(found - value) == pytest.approx(np.abs(free - value).min())


def test_a_geographic_grid_in_packed_degrees():
    text = (
        'GROUP=GRID_1\nGridName="CMG"\nXDim=72\nYDim=36\nUpperLeftPointMtrs=(-180000000.0,90000000.0)\n'
        "LowerRightMtrs=(180000000.0,-90000000.0)\nProjection=HE5_GCTP_GEO\nEND_GROUP=GRID_1\n"
    )
    grid = grid_in_structure(text, "/HDFEOS/GRIDS/CMG/Data_Fields/NDVI", (36, 72))
    assert grid.transform == (-180, 5, 0, 90, 0, -5)
    assert grid.wraps


RANDOM = np.random.default_rng(1)
RAIN = np.where(RANDOM.random(1900) < 0.7, 0, RANDOM.gamma(0.7, 8, 1900))


@pytest.mark.parametrize(
    "values, code",
    [
        (np.append(RANDOM.uniform(2000, 8000, 1800).round(), [0] * 100), "0"),
        (np.append(RANDOM.normal(0.3, 0.3, 1500), [0] * 400), None),
        (np.append(RAIN, [-3] * 50), "-3"),
        (np.append(RANDOM.integers(0, 101, 1800), [253, 254] * 50), "253; 254"),
        (np.array([-3] * 700 + [0] * 1100 + [0.1, 0.2, 0.5]), "-3"),
        (RAIN, None),
        (RANDOM.normal(3, 5, 1900).round(), None),
        (RANDOM.choice([0, 10, 50, 200], 1900), None),
    ],
)
def test_only_a_heap_that_stands_apart_is_called_a_mask(values, code):
    mask_search = MaskSearch()
    mask_search.add(values.astype(float))
    assert [text.partition("MISSING_CODES=")[2] for text in mask_search.warnings([], False)] == (
        [f"{code}."] if code else []
    )
