import datetime as dt

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gapmend.algorithms import InputError
from gapmend.algorithms.data.seasons import ImageSeasons
from gapmend.algorithms.data.timeline import Timeline
from gapmend.formats.dates import DateFormat, read_times
from gapmend.formats.rasters.discover.absent import absent_dates
from gapmend.formats.rasters.discover.names import date_in

DAYS = st.dates(dt.date(1850, 1, 1), dt.date(2100, 1, 1))
FORMS = "%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d %b %Y", "%B %d, %Y", "%d-%b-%Y"


def stamps(*texts):
    return np.array(texts, "datetime64[s]")


@given(DAYS, st.sampled_from(FORMS), st.sampled_from(["", " %H:%M", "T%H:%M:%S", " %I:%M %p"]), st.randoms())
def test_a_month_of_times_in_any_form_and_order(first, form, clock, random):
    times = [
        dt.datetime.combine(first, dt.time()) + dt.timedelta(days=n, hours=5 * n % 24 * bool(clock)) for n in range(31)
    ]
    random.shuffle(times)
    assert read_times([time.strftime(form + clock) for time in times]).times.tolist() == times


@given(st.lists(DAYS, min_size=1, max_size=4, unique=True), st.sampled_from(["%d/%m/%Y", "%m/%d/%Y"]))
def test_day_and_month_are_read_rightly_or_not_at_all(days, form):
    texts = [day.strftime(form) for day in days]
    try:
        found = read_times(texts)
    except InputError as error:
        assert "DATE_FORMAT" in str(error)
        found = read_times(texts, DateFormat.DAY_FIRST if form[1] == "d" else DateFormat.MONTH_FIRST)
    assert found.assumed or [time.date() for time in found.times.tolist()] == days


@pytest.mark.parametrize(
    "texts, wanted",
    [
        (["2020-01-01 23:00", "2020-01-01 24:00"], ["2020-01-01T23", "2020-01-02T00"]),
        (["2020-03-29T01:00+01:00", "2020-03-29T03:00+02:00"], ["2020-03-29T00", "2020-03-29T01"]),
        (["43831", "43832.5"], ["2020-01-01T00", "2020-01-02T12"]),
        (["März 2020", "Dezember 2020"], ["2020-03", "2020-12"]),
    ],
)
def test_special_forms(texts, wanted):
    assert np.array_equal(read_times(texts, name="date").times, stamps(*wanted))


@pytest.mark.parametrize("days", [("01", "01", "01"), ("15", "14", "16"), ("31", "29", "30")])
def test_months_may_be_stamped_at_their_start_middle_or_end(days):
    timeline, index = Timeline.covering(
        stamps(*(f"2020-{month}-{day}" for month, day in zip(("01", "02", "04"), days)))
    )
    assert (str(timeline.step), index.tolist()) == ("1 month", [0, 1, 3])


@given(st.lists(st.integers(-20, 20), min_size=4, max_size=40))
def test_readings_a_few_seconds_off_stay_on_their_step(offsets):
    timeline, index = Timeline.covering(np.datetime64("2020-01-01", "s") + 600 * np.arange(len(offsets)) + offsets)
    assert (str(timeline.step), index.tolist()) == ("10 minutes", list(range(len(offsets))))


@pytest.mark.parametrize(
    "name, wanted",
    [
        ("MOD13A1.A2004145.h11v02.006.2015154124512", "2004-05-24"),
        ("MOD13Q1.061__250m_16_days_NDVI_doy2004145_aid0001", "2004-05-24"),
        ("LC80440342014077LGN00", "2014-03-18"),
        ("LC08_L1TP_044034_20140318_20200911_02_T1", "2014-03-18"),
        ("S2B_MSIL2A_20190704T100029_N0212_R122_T33TWM_20190704T130521", "2019-07-04T10:00:29"),
        ("band_17", None),
    ],
)
def test_dates_in_names(name, wanted):
    assert date_in(name) == (wanted and np.datetime64(wanted))


def test_composites_that_start_mid_year_skip_dates_and_span_a_leap_year():
    every = (stamps("2003", "2004", "2005")[:, None] + np.arange(0, 365, 16) * 86_400).ravel()[16:]
    seasons = ImageSeasons.of(np.delete(every, 10))
    assert seasons.season.tolist() == np.delete(np.arange(16, 69) % 23, 10).tolist()
    assert np.array_equal(absent_dates(np.delete(every, 10), "16 days"), every[[10]])
