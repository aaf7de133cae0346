"""Each known format, in a sample with invented values: its stations, times, codes, flags and unit."""
# ruff: noqa: E501

import re

import pytest
from running import ROOT

from gapmend.algorithms.basics.flags import flag_words
from gapmend.algorithms.data.panel import Duplicates
from gapmend.formats.tables.known.catalogue import FORMATS


def days(prefix, suffix=""):
    return ";".join(f"{prefix}{day:02d}{suffix}" for day in range(1, 32))


def padded(*cells):
    return ";".join([*cells, *[""] * (31 - len(cells))])


DLY = "XXC00000001202102PRCP" + "    5  6  999 X6    7  6" + "-9999   " * 28
OP = "010010 99999  202103{:02d}    35.8 24    30.1 24  1012.3 24  1011.0 24    6.2  6    9.9 24   15.0  999.9    39.2*   30.2  {} 999.9  000000"
HOURS = ",".join(f"{hour:02d}:00" for hour in range(1, 25))
BOM = (
    "Product code,Bureau of Meteorology station number,Year,Month,Day,Rainfall amount (millimetres),Period over which rainfall was measured (days),Quality\n"
    + "".join(
        f"IDCJAC0009,039999,2021,03,0{day},{cells}\n"
        for day, cells in enumerate(["1.5,1,Y", ",,", "30.0,2,N", "0.0,,Y", "2.0,1,N"], 1)
    )
)

#: The format's name, a sample, VALUE_COLUMN, the unit, and the observed values.
SAMPLES = [
    ("GHCN-Daily .dly", DLY + "\n" + DLY.replace("PRCP", "TMAX"), "PRCP", "0.1 mm", "XXC00000001 2021-02-01 5|XXC00000001 2021-02-03 7"),
    ("GHCN-Daily CSV by year or station", "XXC00000001,20210301,TMAX,12,,,W,2400\nXXC00000001,20210301,PRCP,3,,,W,0700\nXXC00000001,20210302,TMAX,600,,X,W,\n", "TMAX", "0.1 °C", "XXC00000001 2021-03-01 12"),
    ("GHCN-Daily CSV", 'STATION,DATE,LATITUDE,LONGITUDE,ELEVATION,NAME,PRCP,PRCP_ATTRIBUTES\nX1,2021-03-01,40,-80,5,ALDER,"   3","T,,6"\nX1,2021-03-02,40,-80,5,ALDER," 900",",O,6,0700"\n', "", "0.1 mm", "X1 2021-03-01 3"),
    ("GSOD", "STATION,DATE,TEMP,TEMP_ATTRIBUTES,PRCP,PRCP_ATTRIBUTES\n01,2021-03-01,3,24,0.10,G\n01,2021-03-02,3,24,99.99, \n01,2021-03-03,3,24,0.00,I\n", "PRCP", "in", "01 2021-03-01 0.1"),
    ("GSOD .op", "STN--- WBAN   YEARMODA    TEMP\n" + "\n".join(OP.format(*row) for row in ((1, " 0.10G"), (2, "99.99 "), (3, " 0.00I"))), "PRCP", "in", "01001099999 2021-03-01 0.1"),
    (
        "USGS RDB",
        "# two sites\nagency_cd\tsite_no\tdatetime\ttz_cd\t11_00060\t11_00060_cd\n5s\t15s\t20d\t6s\t14n\t10s\n"
        "USGS\t01\t2021-11-07 01:00\tEDT\t5\tP\nUSGS\t01\t2021-11-07 01:00\tEST\t6\tP\nUSGS\t01\t2021-11-07 02:00\tEST\tIce\tP\n#\n"
        "agency_cd\tsite_no\tdatetime\ttz_cd\t21_00065\t21_00065_cd\t22_00060\t22_00060_cd\n5s\t15s\t20d\t6s\t14n\t10s\t14n\t10s\n"
        "USGS\t02\t2021-11-07 02:00\tEST\t1.5\tP\t9\tP\n",
        "00060", "ft³/s", "01 2021-11-07T05:00 5|01 2021-11-07T06:00 6|02 2021-11-07T07:00 9"),
    ("ISD hourly CSV", "STATION,DATE,REPORT_TYPE,TMP\n" + "".join(f'01,2021-03-01T0{hour}:00:00,FM-12,"{cell}"\n' for hour, cell in enumerate(["+9999,9", "-0123,1", "+0500,3"])), "", "0.1 °C", "01 2021-03-01T01:00 -123"),
    ("NDBC buoys", "#YY  MM DD hh mm WDIR WSPD\n#yr  mo dy hr mn degT m/s\n2021 03 01 00 50 200  4.5\n2021 03 01 01 50 999 99.0\n2021 03 01 02 50  MM   MM\n", "WSPD", "m/s", "table 2021-03-01T00:50 4.5"),
    ("CAMELS streamflow", "09999990 2021 03 01     2.00 A\n09999990 2021 03 02  -999.00 M\n", "", "ft³/s", "09999990 2021-03-01 2"),
    ("CAMELS forcing", " 40.5\n 300.0\n 1000\nYear Mnth Day Hr\tPRCP(mm/day)\tTmax(C)\n2021 03 01 12\t0.50\t7.1\n2021 03 02 12\t0.90\t9.9\n", "prcp", "mm/day", "table 2021-03-01 0.5|table 2021-03-02 0.9"),
    (
        "Environment Canada climate",
        '"Station Name","ALDER"\n"Latitude","44.88"\n"Longitude","-63.51"\n\n"Legend"\n"A","Accumulated"\n\n'
        '"Date/Time","Year","Month","Day","Total Rain (mm)","Total Rain Flag"\n"2021-03-01","2021","03","01","0.0","T"\n'
        '"2021-03-02","2021","03","02","0.0","C"\n"2021-03-03","2021","03","03","9.0","A"\n', "", "mm", "table 2021-03-01 0"),
    ("Environment Canada hydrometric", " ID,PARAM,Date,Value,SYM\n04X,1,2021/03/01,4.6,B\n04X,2,2021/03/01,0.5,\n", "1", "m³/s", "04X 2021-03-01 4.6"),
    (
        "EPA AQS",
        "State Code,County Code,Site Num,Parameter Code,POC,Datum,Parameter Name,Date Local,Time Local,Date GMT,Time GMT,Sample Measurement,Units of Measure\n"
        + "".join(f"01,073,{site},44201,{poc},WGS84,Ozone,2021-03-01,0{hour}:00,2021-03-01,0{hour + 6}:00,{poc + hour},ppb\n" for site, poc, hour in (("0023", 1, 1), ("0023", 2, 1), ("0024", 3, 2))),
        "", "ppb", "010730023-1 2021-03-01T01:00 2|010730023-2 2021-03-01T01:00 3|010730024 2021-03-01T02:00 5"),
    ("EPA daily data", "Date,Source,Site ID,POC,Daily Mean PM10 Concentration,Units,Daily AQI Value\n03/01/2021,AQS,06,1,18,ug/m3,17\n03/01/2021,AirNow,06,1,19,ug/m3,17\n03/02/2021,AirNow,06,1,7,ug/m3,6\n", "", "ug/m3", "06 2021-03-01 18|06 2021-03-02 7"),
    ("ECA&D", "24-28 TG   : mean temperature in 0.1 &#176;C\n\nSTAID, SOUID,    DATE,   TG, Q_TG\n 1, 5,20210301, 21, 0\n 1, 5,20210302, 400, 1\n 1, 6,20210303,-9999, 9\n", "", "0.1 °C", "1 2021-03-01 21"),
    ("GRDC", "# GRDC-No.:  1\n# DATA\nYYYY-MM-DD;hh:mm; Value\n2021-03-01;--:--;  78.000\n2021-03-02;--:--; -999.000\n", "", "m³/s", "table 2021-03-01 78"),
    ("KNMI", "# 901:  5.180  52.100  1.90  ELS\n# STN,YYYYMMDD,   HH,   DD,   RH\n#\n 901,20210301, 23, 990, -1\n 901,20210301, 24, 200, 4\n", "RH", "0.1 mm", "901 2021-03-01T23:00 0|901 2021-03-02 4"),
    ("DWD", "STATIONS_ID;MESS_DATUM;QN_9;TT_TU;eor\n 3;2021030101; 5; 1.5;eor\n 3;2021030102; 5;-999;eor\n", "", "°C", "3 2021-03-01T01:00 1.5"),
    ("Met Office historic station data", "Alder\n yyyy  mm tmax tmin af rain sun\n  degC degC days mm hours\n 2021 1 6.0 1.0 7 51.4 ---\n 2021 2 6.0 1.0 7 24.1 80.5# Provisional\nSite closed\n", "sun", "hours", "table 2021-02-01 80.5"),
    ("Météo-France", "NUM_POSTE;NOM_USUEL;AAAAMMJJ;RR;QRR\n99;AULNE;20210301;0.4;1\n99;AULNE;20210302;400.0;2\n", "", "mm", "99 2021-03-01 0.4"),
    ("AEMET monthly sheets", f"INDICATIVO;AÑO;MES;NOMBRE;{days('P').replace('P0', 'P')}\n9X;2021;3;ALISO;{padded('-3', '-4', '50', '7')}\n", "", "0.1 mm", "9X 2021-03-01 0|9X 2021-03-04 7"),
    ("AEMET", str([{"fecha": f"2021-03-0{day}", "indicativo": "9X", "altitud": "5", "prec": rain} for day, rain in enumerate(["Ip", "Acum", "9,0", "1,5"], 1)]).replace("'", '"'), "", "mm", "9X 2021-03-01 0|9X 2021-03-04 1.5"),
    ("UK-AIR", "All Data GMT hour ending\n,,Alder,,Birch,\nDate,Time,Ozone,Status,Ozone,Status\n01/03/2021,23:00:00,5,V ugm-3,No data,\n01/03/2021,24:00:00,900,S ugm-3,6,P ugm-3\n", "", "ugm-3", "Alder 2021-03-01T23:00 5|Birch 2021-03-02 6"),
    ("UK-AIR", f"Data supplied by UK-AIR on 1/5/2021\nAlder Ozone ug/m-3\n Date ,{HOURS}\n##01-03-2021,4{',' * 23}5\n", "", "ug/m-3", "table 2021-03-01T01:00 4|table 2021-03-02 5"),
    ("NRFA", "file,timestamp,2021-05-01T10:00:00\ndataType,units,m3/s\ndata,first,2021-03-01\n2021-03-01,2.5\n2021-03-02,,M\n", "", "m3/s", "table 2021-03-01 2.5"),
    ("eHYD", "Messstelle:  Erle\nEinheit:  m³/s\n  01.01.1952   140.48\nWerte:\n01.03.2021 00:00:00  16.5\n02.03.2021 00:00:00  Lücke\n", "", "m³/s", "table 2021-03-01 16.5"),
    ("INMET", "Nome: VILA\nCodigo Estacao: Z901\n\nData Medicao;Hora Medicao;CHUVA(mm);\n2021-03-01;0100;,2;\n2021-03-01;0200;null;\n2021-03-01;0300;-9999;\n", "", "mm", "table 2021-03-01T01:00 0.2"),
    (
        "Hidroweb",
        f"EstacaoCodigo;NivelConsistencia;Data;Total;{days('Chuva')};{days('Chuva', 'Status')}\n"
        f"9;1;01/03/2021;9;{padded('8,0', '1,0')};{padded('1', '1')}\n9;2;01/03/2021;9;{padded('0,5', '70,0')};{padded('1', '3')}\n",
        "", "mm", "9 2021-03-01 0.5"),
    ("FLUXNET or AmeriFlux", "TIMESTAMP_START,TIMESTAMP_END,LE_F_MDS,LE_F_MDS_QC\n202103010030,202103010100,4,0\n202103010100,202103010130,5,1\n", "", "W/m²", "table 2021-03-01T00:30 4"),
    ("FLUXNET or AmeriFlux", "TIMESTAMP,TA_F,TA_F_QC\n20210301,4,1\n20210302,-9999,0\n", "", "", "table 2021-03-01 4"),
    ("Bureau of Meteorology daily", BOM, "", "millimetres", "039999 2021-03-01 1.5|039999 2021-03-04 0|039999 2021-03-05 2"),
    ("SEF", "SEF\t1.0.0\nID\ttable\nVbl\trr\nUnits\tmm\nYear\tMonth\tDay\tHour\tMinute\tPeriod\tValue\tMeta\n2021\t3\t1\t24\t0\tday\t2\t\n2021\t3\t2\t24\t0\tday\t900\torig=9|qc=outliers\n", "rr", "mm", "table 2021-03-01 2"),
    ("Campbell TOA5", '"TOA5","Mast","CR1000","1"\n"TIMESTAMP","RECORD","AirTC"\n"TS","RN","Deg C"\n"","","Avg"\n"2021-03-01 01:00:00",0,8.8\n"2021-03-01 02:00:00",1,"NAN"\n"2021-03-01 03:00:00",2,7999\n', "", "Deg C", "table 2021-03-01T01:00 8.8"),
    ("HOBO", '"#","Date Time, GMT+01:00","Temp, °C (LGR S/N: 1)","Stopped (LGR S/N: 1)"\n1,03/13/21 01:00:00 PM,2,\n2,03/13/21 02:00:00 PM,3,\n3,03/13/21 03:00:00 PM,4,\n4,03/13/21 03:12:09 PM,,Logged\n', "", "°C", "table 2021-03-13T13:00 2|table 2021-03-13T14:00 3|table 2021-03-13T15:00 4"),
]  # fmt: skip


@pytest.mark.parametrize("name, text, column, unit, observed", SAMPLES, ids=[sample[0] for sample in SAMPLES])
def test_a_sample(read, name, text, column, unit, observed):
    network = read(text, "table.any", value_column=column)
    assert read.observed(network) == observed.split("|")
    assert (network.reading.tables[0].known_format, network.reading.unit) == (name, unit)


def test_every_format_has_a_sample_and_is_documented():
    names = {known.name for known in FORMATS} - {"GHCN-Daily station list"}
    assert names == {sample[0] for sample in SAMPLES}
    documented = re.findall(r"^\| ([^|]+?) \|", (ROOT / "docs" / "data.md").read_text("utf-8"), re.MULTILINE)
    assert names <= set(documented)


def test_flagged_values_are_counted_and_can_be_kept(read):
    read(DLY)
    assert "(failed a quality check): 1 value." in read.warnings[0]
    assert "XXC00000001 2021-02-02 999" in read.series(DLY, keep_flagged=True, missing_codes=(-9999.0,))


def sample(name, number=0):
    return [entry for entry in SAMPLES if entry[0] == name][number][1:3]


USGS = "agency_cd\tsite_no\tdatetime\t1_00060\t1_00060_cd\t2_00010\t2_00010_cd\n5s\t15s\t20d\t14n\t10s\t14n\t10s\n" + "".join(
    f"USGS\t01\t2021-03-0{day}\t{cells}\n" for day, cells in enumerate(["5\tA\t3\tP", "6\tA:e\t3\tA", "7\tP:e\t3\tA", "Ice\tP\t3\tA:e", "8\tP Eqp\t3\tA"], 1)
)  # fmt: skip
MET_OFFICE = "Alder\n yyyy  mm tmax tmin af rain sun\n  degC degC days mm hours\n 2021 1 6.0* 1.0 7 51.4 9.0#\n 2021 2 6.0 1.0 7 24.1 80.5*\n 2021 3 6.0 1.0 7 24.1 70.5* Provisional\n"
#: A text, VALUE_COLUMN, and the words of the flags at its first times, station after station.
FLAGGED = [
    (USGS, "00060", "|estimated|estimated provisional||provisional"),
    (MET_OFFICE, "sun", "|estimated|estimated provisional"),
    (BOM, "", "|accumulated|accumulated||provisional"),
    (DLY, "", "|withheld|"),
    ("09999990 2021 03 01     2.00 A\n09999990 2021 03 02     3.00 A:e\n", "", "|estimated"),
    (" ID,PARAM,Date,Value,SYM\n04X,1,2021/03/01,4.6,B\n04X,1,2021/03/02,0.5,E\n", "", "|estimated"),
    (sample("Environment Canada climate")[0].replace('"T"', '"E"'), "", "estimated|withheld|accumulated"),
    (sample("NRFA")[0].replace("2.5", "2.5,E"), "", "estimated|"),
    (*sample("EPA daily data"), "|provisional"),
    (*sample("ECA&D"), "|withheld|"),
    (*sample("AEMET"), "|accumulated|accumulated|"),
    (*sample("UK-AIR"), "|withheld||provisional"),
    (*sample("UK-AIR", 1), "provisional||"),
    (*sample("Hidroweb"), "|withheld|"),
    (*sample("FLUXNET or AmeriFlux"), "|withheld"),
]  # fmt: skip


def words(flags):
    return "|".join(" ".join(flag_words(int(bits))) for bits in flags.T.ravel())


@pytest.mark.parametrize("text, column, expected", FLAGGED, ids=range(len(FLAGGED)))
def test_providers_flags_stay_with_their_values(read, text, column, expected):
    found = words(read(text, "table.any", value_column=column).panel.flags).split("|")
    assert found[: expected.count("|") + 1] == expected.split("|")


def test_kept_values_and_further_variables_have_their_own_flags(read):
    assert words(read(DLY, keep_flagged=True, missing_codes=(-9999.0,)).panel.flags).rstrip("|") == "|doubtful"
    assert words(read(sample("FLUXNET or AmeriFlux")[0], keep_flagged=True).panel.flags) == "|estimated"
    assert words(read(USGS, value_column="00060", other_columns="*").fields[0].flags) == "provisional|||estimated|"
    assert read(sample("DWD")[0]).panel.flags is None


@pytest.mark.parametrize("rule, expected", [("FIRST", ""), ("LAST", "estimated"), ("MEAN", "estimated")])
def test_of_two_rows_only_those_that_give_the_value_give_its_flags(read, rule, expected):
    text = USGS + "USGS\t01\t2021-03-01\t9\tA:e\t3\tA\n"
    assert words(read(text, value_column="00060", duplicates=Duplicates[rule]).panel.flags).split("|")[0] == expected


def test_a_delivery_with_its_station_list_and_further_elements(read, tmp_path):
    (tmp_path / "in").mkdir()
    (tmp_path / "in" / "a.dly").write_text(DLY + "\n" + DLY.replace("PRCP", "TMAX").replace("    5", "   -5"))
    (tmp_path / "in" / "ghcnd-stations.txt").write_text("XXC00000001  17.1167  -61.7833   10.1    ALDER FIELD\n")
    network = read(None, "in", value_column="PRCP", other_columns="*")
    assert (network.names, network.locations.xy.tolist()) == (["ALDER FIELD"], [[-61.7833, 17.1167]])
    assert [(field.name, field.unit, field.values[0, 0]) for field in network.fields] == [("TMAX", "0.1 °C", -5)]
