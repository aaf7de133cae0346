"""The known formats. To add one, declare it here and give it a sample in tests/formats/tables/test_known_formats.py."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

from ....algorithms.basics.flags import Flags
from ...date_order import DateFormat
from .declaration import GENERAL, NEXT_COLUMN, OWN_COLUMN, Flag, Format, SecondChoice

_NUMBER = r"[-+]?\d+[.,]?\d*"
#: One of the codes in a cell of USGS's, such as A:e.
_USGS_CODE = r"(.*\W)?{}(\W.*)?"
_GHCN_ID = r"[A-Z]{2}[A-Z0-9_-]{9}"
_GHCN_FAILED = "failed a quality check"
_GHCN_UNITS = {
    "PRCP|EVAP|MDPR|WES[DF]": "0.1 mm",
    "SNOW|SNWD": "mm",
    "TMAX|TMIN|TAVG|TOBS": "0.1 °C",
    r"AWND|WSF\w": "0.1 m/s",
    r"WDF\w": "degrees",
}
_GHCN_CSV = Format(
    "GHCN-Daily CSV",
    header=r"(?-i:^STATION,(.*,)?DATE,(.*,)?(PRCP|SNOW|SNWD|TMAX|TMIN|TAVG)(,|$))",
    not_values=r"ELEVATION|\w+_ATTRIBUTES",
    codes={".*": [-9999]},
    flags=[Flag(r"(\w+)", r"\1_ATTRIBUTES", r"[^,]*,[A-Z](,.*)?", _GHCN_FAILED)],
)
_GHCN_ROWS = Format(
    "GHCN-Daily CSV by year or station",
    header=r"^ID,DATE,ELEMENT,DATA_VALUE,M_FLAG,Q_FLAG",
    first_row=rf"{_GHCN_ID},\d{{8}},\w{{4}},",
    columns="ID DATE ELEMENT DATA_VALUE M_FLAG Q_FLAG S_FLAG OBS_TIME".split(),
    separator=",",
    roles={"clock": ""},
    value="DATA_VALUE",
    not_values="OBS_TIME|._FLAG",
    units=_GHCN_UNITS,
    codes={".*": [-9999]},
    flags=[Flag("DATA_VALUE", "Q_FLAG", "[A-Z]", _GHCN_FAILED)],
)
_GSOD = Format(
    "GSOD",
    header=r"^STATION,(.*,)?DATE,(.*,)?(TEMP_ATTRIBUTES|SNDP|FRSHTT|MXSPD)(,|$)",
    not_values=r"ELEVATION|\w+_ATTRIBUTES|FRSHTT",
    units={
        "TEMP|DEWP|MAX|MIN": "°F",
        "SLP|STP": "hPa",
        "VISIB": "miles",
        "WDSP|MXSPD|GUST": "knots",
        "PRCP|SNDP": "in",
    },
    codes={"TEMP|DEWP|SLP|STP|MAX|MIN": [9999.9], "STP|VISIB|WDSP|MXSPD|GUST|SNDP": [999.9], "PRCP": [99.99]},
    flags=[Flag("PRCP", "PRCP_ATTRIBUTES", "I", "not reported, and written as 0")],
)
_GSOD_SPANS = {
    "USAF": (1, 6),
    "WBAN": (8, 12),
    "DATE": (15, 22),
    "TEMP": (25, 30),
    "DEWP": (36, 41),
    "SLP": (47, 52),
    "STP": (58, 63),
    "VISIB": (69, 73),
    "WDSP": (79, 83),
    "MXSPD": (89, 93),
    "GUST": (96, 100),
    "MAX": (103, 108),
    "MIN": (111, 116),
    "PRCP": (119, 123),
    "PRCP_ATTRIBUTES": (124, 124),
    "SNDP": (126, 130),
    "FRSHTT": (133, 138),
}
_DLY_SPANS = {"ID": (1, 11), "YEAR": (12, 15), "MONTH": (16, 17), "ELEMENT": (18, 21)} | {
    f"{name}{day}": (14 + 8 * day + first, 14 + 8 * day + last)
    for day in range(1, 32)
    for name, first, last in (("VALUE", 0, 4), ("MFLAG", 5, 5), ("QFLAG", 6, 6), ("SFLAG", 7, 7))
}

NOAA = (
    Format(
        "GHCN-Daily .dly",
        first_row=rf"{_GHCN_ID}\d{{6}}\w{{4}}[ \d-]{{4}}\d",
        columns=list(_DLY_SPANS),
        spans=list(_DLY_SPANS.values()),
        value="VALUE",
        not_values=r"[MS]FLAG\d+",
        units=_GHCN_UNITS,
        codes={".*": [-9999]},
        flags=[Flag(r"VALUE(\d+)", r"QFLAG\1", "[A-Z]", _GHCN_FAILED)],
    ),
    Format(
        "GHCN-Daily station list",
        first_row=rf"{_GHCN_ID} [ \d-]{{3}}\.\d{{4}} [ \d-]{{4}}\.\d{{4}} [ \d-]{{4}}\.\d ",
        columns="ID LATITUDE LONGITUDE ELEVATION STATE NAME".split(),
        spans=[(1, 11), (13, 20), (22, 30), (32, 37), (39, 40), (42, 71)],
    ),
    _GHCN_ROWS,
    _GSOD,
    replace(
        _GSOD,
        name="GSOD .op",
        header="",
        first_row=r"\w{6} \d{5}  \d{8}  [ \d-]{4}\.\d ",
        columns=list(_GSOD_SPANS),
        spans=list(_GSOD_SPANS.values()),
        station=["USAF", "WBAN"],
    ),
    replace(_GHCN_CSV, header=r"^STATION,DATE,LATITUDE,LONGITUDE,ELEVATION,NAME,\w{4},\w{4}_ATTR", units=_GHCN_UNITS),
    _GHCN_CSV,  # ordered from Climate Data Online, in units that the file does not state
    Format(
        "ISD hourly CSV",
        header=r"^STATION,(.*,)?DATE,(.*,)?REPORT_TYPE,.*\b(TMP|DEW|SLP)\b",
        not_values="SOURCE|ELEVATION|CALL_SIGN",
        packed=r"^([-+]?\d+),\w$",
        units={"TMP|DEW": "0.1 °C", "SLP": "0.1 hPa"},
        codes={"TMP|DEW": [9999], "SLP": [99999]},
        flags=[Flag("(TMP|DEW|SLP)", r"\1", ".*,[2367]", "suspect or erroneous")],
    ),
    Format(
        "NDBC buoys",
        header=r"^Y{2,4},MM,DD,hh,(mm,)?WD(IR)?,WSPD",
        codes={
            "WSPD|GST|WVHT|DPD|APD|VIS|TIDE": [99],
            "WD|WDIR|MWD|ATMP|WTMP|DEWP": [999],
            "PRES|BAR": [9999],
        },
        words=["MM"],
    ),
)

NORTH_AMERICA = (
    Format(
        "USGS RDB",
        header=r"^agency_cd,site_no,(.*,)?datetime,",
        station=["site_no"],
        roles={"date": "datetime", "zone": "tz_cd"},
        not_values=r".*_cd",
        label=r"(\d+_)?(?P<name>\d{5}(_\d{5})?)",
        units={"00060.*": "ft³/s", "00065.*|72019.*": "ft", "00010.*": "°C", "00045.*": "in", "00095.*": "µS/cm"},
        codes={".*": [-999999]},
        words="Ice Eqp Ssn Bkw Dis Dry Fld Mnt Pr Rat Tst Pmp ZFl".split(),
        flags=[
            Flag("(.+)", r"\1_cd", _USGS_CODE.format("e"), mark=Flags.ESTIMATED),
            Flag("(.+)", r"\1_cd", _USGS_CODE.format("P"), mark=Flags.PROVISIONAL),
        ],
        facts=[r"^# +USGS (?P<station>\d+) (?P<name>.+)"],
        sections=r"^\d+_(?=\d{5})",
    ),
    Format(
        "CAMELS streamflow",
        first_row=r"\d{8} +\d{4} +\d\d +\d\d +-?\d+\.\d\d +[AMP]",
        columns="station year month day streamflow flag".split(),
        units={"streamflow": "ft³/s"},
        codes={".*": [-999]},
        flags=[
            Flag("streamflow", "flag", _USGS_CODE.format("e"), mark=Flags.ESTIMATED),
            Flag("streamflow", "flag", _USGS_CODE.format("P"), mark=Flags.PROVISIONAL),
        ],
    ),
    Format("CAMELS forcing", header=r"^Year,Mnth,Day,Hr,", facts=[r"^(?P<id>\d{8})_lump"]),
    Format(
        "Environment Canada climate",
        header=r"(^|,)Date/Time[^,]*,(.*,)?[^,]+ Flag(,|$)",
        station=["Station Name"],
        roles={"date": "Date/Time.*"},
        flags=[
            Flag(r"(.*?)(?: \(.*\))?", r"\1 Flag", "[AF]", "a total of several days", Flags.ACCUMULATED),
            Flag(r"(.*?)(?: \(.*\))?", r"\1 Flag", "[EF]", mark=Flags.ESTIMATED),
            Flag(r"(.*?)(?: \(.*\))?", r"\1 Flag", "[CLMNY]", "missing, or of uncertain amount"),
        ],
        facts=[r"^Station Name\t(?P<name>[^\t\n]+)", r"^Climate Identifier\t(?P<id>\w+)"],
    ),
    Format(
        "Environment Canada hydrometric",
        header=r"^ID,PARAM,(Date|YEAR,DD|TYPE,YEAR),",
        roles={"element": "PARAM"},
        not_values="SYM|TYPE",
        units={"1": "m³/s", "2": "m"},
        flags=[Flag(".+", NEXT_COLUMN, "E", mark=Flags.ESTIMATED)],
        note="PARAM is 1 for discharge and 2 for water level.",
    ),
    Format(
        "EPA AQS",
        header=r"^State Code,County Code,Site Num,Parameter Code,POC,",
        station=["State Code", "County Code", "Site Num"],
        roles={"date": "Date Local", "clock": "Time Local", "instrument": "POC", "element": "Parameter Name"},
        value="Sample Measurement|Arithmetic Mean",
        not_values=".* Code|MDL|Uncertainty|Observation .*|1st Max Hour",
        second_choices=[
            SecondChoice("Event Type", ".*Exclu.*", "leave out exceptional events"),
            SecondChoice("Sample Duration", "1 HOUR", "are means of single hours"),
        ],
        date_order=DateFormat.MONTH_FIRST,
        note="Times are local standard time.",
    ),
    Format(
        "EPA daily data",
        header=r"^Date,(Source,)?(AQS_)?Site[ _]ID,POC,",
        station=["(AQS_)?Site[ _]ID"],
        roles={"instrument": "POC", "element": ""},
        value=".*Concentration",
        not_values=".*Code|.*Count|Percent.Complete",
        flags=[Flag(".+", "Source", "AirNow", mark=Flags.PROVISIONAL)],
        second_choices=[SecondChoice("Source", "AirNow", "are preliminary")],
        date_order=DateFormat.MONTH_FIRST,
    ),
)

_EHYD = Format(
    "eHYD",
    heading=r"\AMessstelle:",
    first_row=r"(?<=\nWerte:\n).*;",
    columns=["date", "value"],
    separator=";",
    roles={"x": "", "y": ""},  # they are on the Bessel ellipsoid
    facts=[r"^Messstelle:\s*(?P<name>.+)", r"^HZB-Nummer:\s*(?P<id>\d+)"],
    date_order=DateFormat.DAY_FIRST,
)

EUROPE = (
    Format(
        "ECA&D",
        header=r"^(STAID,)?SOUID,[^,]*,\w+,Q_\w+$",
        not_values=r"SOUID|Q_\w+",
        codes={".*": [-9999]},
        flags=[Flag(r"(\w+)", r"Q_\1", "1", "suspect"), Flag(r"(\w+)", r"Q_\1", "9", "missing")],
        facts=[r"series (\(.*?\) )?of (station )?(?P<name>.+?) \(STAID: *(?P<station>\d+)"],
        legend=r"^\d+-\d+ (?P<name>\w+) *:.* in (?P<unit>.+)",
    ),
    Format(
        "GRDC",
        header=r"^YYYY-MM-DD,hh:mm,(Value|Original)",
        value="Value|Original",
        units={".*": "m³/s"},
        codes={".*": [-999]},
        flags=[Flag("Original|Calculated", "Flag", "99", "not recommended for use")],
        facts=[r"GRDC-No\.:\s*(?P<id>\d+)", r"^# Station:\s*(?P<name>.+)", r"Content:\s*(?P<variable>.+)"],
    ),
    Format(
        "KNMI",
        header=r"^STN,YYYYMMDD,",
        roles={"clock": "HH?", "day": ""},
        codes={"DD": [990], "NG?": [9], "SX": [997, 998, 999]},
        traces={"RH|RHX|SQ": -1},
        units={"R[DH]|RHX|EV24": "0.1 mm", "T[GNXD]?|T10N": "0.1 °C", "F[GHFX]": "0.1 m/s", "SQ|DR": "0.1 h"},
        facts=[rf"^# *(?P<station>\d+):?\s+(?P<x>{_NUMBER})\s+(?P<y>{_NUMBER})\s+{_NUMBER}\s+(?P<name>.+)"],
        legend=r"^#? *(?P<name>\w+) *[=:].*\((in |(?=0\.1 ))(?P<unit>[^)]+)\)",
    ),
    Format(
        "DWD",
        header=r"^STATIONS_ID,MESS_DATUM",
        roles={"date": "MESS_DATUM(_BEGINN)?"},
        not_values=r"QN.*|QUALITAETS.*|STRUKTUR_VERSION|MESS_DATUM.*|eor",
        units={
            "T[MXNG]K|TT_TU|TT_10|MO_T[TXN]": "°C",
            "RSK?|R1|RWS_10|MO_RR": "mm",
            "F|F[XM]|FF_10": "m/s",
            "SDK": "h",
            "SHK?_TAG": "cm",
            "V?PM|P0?": "hPa",
            "UPM|RF_TU|RF_10": "%",
        },
        codes={".*": [-999], "V_N": [-1]},
    ),
    Format(
        "Met Office historic station data",
        header=r"^yyyy,mm,tmax,tmin,af,rain,sun",
        units={"tmax|tmin": "°C", "af": "days", "rain": "mm", "sun": "hours"},
        flags=[Flag(".+", OWN_COLUMN, r".*\*.*", mark=Flags.ESTIMATED)],
        facts=[r"\A(?P<name>.+)"],
    ),
    Format(
        "Météo-France",
        header=r"^NUM_POSTE,(.*,)?AAAAMM",
        roles={"date": r"AAAAMM\w*", "day": ""},
        not_values=r"ALTI|Q\w+|H(TN|TX|U[NX]|FX\w*)|\w+DAT",
        units={"RR1?": "mm", "T[NXMD]?|TNTXM": "°C", "FFM?|FX[IY]": "m/s", "U[NXM]?": "%"},
        flags=[Flag(r"(\w+)", r"Q\1", "2", "doubtful")],
    ),
    Format(
        "AEMET monthly sheets",
        header=r"^INDICATIVO,A[NÑ]O,MES,.*,(P|TMAX|TMIN)31(,|$)",
        roles={"x": "", "y": ""},
        units={"P": "0.1 mm", "TMAX|TMIN": "0.1 °C"},
        traces={"P": -3},
        accumulated={"P": "-4"},
    ),
    Format(
        "AEMET",
        header=r"^(.*,)?(fecha,indicativo|indicativo,nombre,provincia),",
        roles={"clock": ""},
        not_values="altitud|hora.*",
        units={r"t\.?(med|min|max)": "°C", r"prec\.?": "mm", r"vel\.?media|racha": "m/s", "dir": "10 degrees"},
        codes={"dir": [88, 99]},
        accumulated={r"prec\.?": "Acum"},
        words=["Acum", "Varias"],
    ),
    Format(
        "UK-AIR",
        header=r"^(End )?Date,((End )?Time,.*,Status|01:00,02:00)",
        heading="UK-AIR|hour ending",
        not_values="Status.*|Unit",
        flags=[
            Flag(r"(?!\d\d:00).*", NEXT_COLUMN, r"S\b.*", "suspect"),
            Flag(r"(?!\d\d:00).*", NEXT_COLUMN, r"[PN]\b.*", mark=Flags.PROVISIONAL),
        ],
        facts=[r"^Site Name\t(?P<name>[^\t\n]+)", r" (?P<unit>[umn]g/?m-3)\s*\Z"],
        date_order=DateFormat.DAY_FIRST,
        stations_above=True,
        note="Each time is the end of its hour, in GMT.",
    ),
    Format(
        "NRFA",
        heading=r"\Afile,timestamp,",
        first_row=r"\d{4}-\d\d",
        columns=["date", "value", "flag"],
        separator=",",
        value="value",
        not_values="flag",
        flags=[Flag("value", "flag", "E", mark=Flags.ESTIMATED)],
        facts=[r"^station\tid\t(?P<id>\d+)", r"^station\tname\t(?P<name>.+)", r"^dataType\tunits\t(?P<unit>.+)"],
    ),
    _EHYD,
    replace(_EHYD, first_row=r"(?<=\nWerte:\n)", separator=None),
)

BRAZIL = (
    Format(
        "INMET",
        header=r"^Data( Medicao| \(YYYY-MM-DD\))?,",
        heading=r"^(CODIGO \(WMO\)|Codigo Estacao):",
        codes={".*": [-9999]},
        facts=[r"^(CODIGO \(WMO\)|Codigo Estacao):\s*(?P<id>\w+)", r"^(ESTA..O|Nome):\s*(?P<name>[^\t\n]+)"],
        date_order=DateFormat.DAY_FIRST,
    ),
    Format(
        "Hidroweb",
        header=r"^/*EstacaoCodigo,NivelConsistencia,Data,.*(Chuva|Cota|Vazao)31",
        roles={"clock": ""},
        units={"Chuva": "mm", "Cota": "cm", "Vazao": "m³/s"},
        flags=[
            Flag(r"(\D+\d\d)", r"\1Status", "3", "doubtful"),
            Flag(r"(Chuva\d\d)", r"\1Status", "4", "a total of several days", Flags.ACCUMULATED),
            Flag(r"(\D+\d\d)", r"\1Status", "2", mark=Flags.ESTIMATED),
            Flag(r"\D+\d\d", "NivelConsistencia", "1", mark=Flags.PROVISIONAL),
        ],
        second_choices=[
            SecondChoice("MediaDiaria", "0", "are single readings beside a daily mean"),
            SecondChoice("NivelConsistencia", "1", "are raw data beside checked data"),
        ],
        date_order=DateFormat.DAY_FIRST,
    ),
)

AUSTRALIA = (
    Format(
        "Bureau of Meteorology daily",
        header=r"Bureau of Meteorology station number,Year,Month,Day,",
        flags=[Flag(".+", "Quality", "N", mark=Flags.PROVISIONAL)],
    ),
)

_FLUX = Format(
    "FLUXNET or AmeriFlux",
    header=r"^TIMESTAMP_START,TIMESTAMP_END,",
    roles={"date": "TIMESTAMP(_START)?"},
    not_values=r"TIMESTAMP_END|.*_QC|.*_SSITC_TEST.*",
    units={
        r"(TA|TS)(_.*)?": "°C",
        r"(SW_IN|SW_OUT|LW_IN|LW_OUT|NETRAD|LE|H|G)(_.*)?": "W/m²",
        r"VPD(_.*)?": "hPa",
        r"PA(_.*)?": "kPa",
        r"WS(_.*)?|USTAR": "m/s",
        r"(RH|SWC)(_.*)?": "%",
    },
    codes={".*": [-9999]},
    facts=[r"^# *Site: *(?P<id>[\w-]+)", r"^(FLX|AMF)_(?P<id>[A-Z]{2}-\w{3})_"],
)

NETWORKS_AND_LOGGERS = (
    # In files of days, weeks and longer periods, a QC column is a share of good values and not a flag.
    replace(_FLUX, header=r"^TIMESTAMP,.*\b(TA|P|LE|SW_IN)_(F|ERA)\b", units={}),
    replace(_FLUX, heading=r"^FLX_.*_WW_", units={}),
    replace(
        _FLUX,
        units={**_FLUX.units, r"(FC|NEE|GPP|RECO)(_.*)?": "µmol/m²/s", r"P(_F|_ERA|_\d.*)?": "mm"},
        flags=[
            Flag(r"(\w+)", r"\1_QC", r"[123](\.0*)?", "filled by the provider, and not measured", Flags.ESTIMATED),
            Flag(r"([A-Z0-9]+)((?:_\d+)*)", r"\1_SSITC_TEST\2", r"2(\.0*)?", "failed the turbulence tests"),
        ],
        note="Each time is the start of its period, in local standard time.",
    ),
    Format(
        "SEF",
        header=r"^Year,Month,Day,Hour,Minute,Period,Value",
        value="Value",
        not_values="Period",
        flags=[Flag("Value", "Meta", r"(.*\|)?qc=.+", "failed a quality test")],
        facts=[r"^ID\t(?P<id>\S+)", r"^Name\t(?P<name>[^\t\n]+)", r"^Vbl\t(?P<variable>\S+)"],
    ),
    Format(
        "Campbell TOA5",
        header=r"^TIMESTAMP,",
        heading=r"\ATOA5\t",
        not_values=r"RECORD|.*_TM[nx]",
        codes={".*": [-7999, 7999, -6999, 6999]},
        # A logger that was never given a name has its model's, so its serial number tells more.
        facts=[r"\ATOA5\t(?P<id>(?!CR\d)[^\t]+)", r"\ATOA5\t[^\t]*\t[^\t]*\t(?P<id>\w+)"],
    ),
    Format(
        "HOBO",
        header=r"LGR S/N|\) c:1|^#,Date( Time|,Time), GMT|^#,Date-Time \(",
        not_values=r"#|(Coupler|Host|Stopped|Started|End Of File|Button|Bad Battery|Good Battery|Interval Change).*",
        label=r"(?P<name>[^,(]+?) *(, |\()(?P<unit>[^()]+?)\)? *(\(?LGR S/N.*|c:\d.*)?",
        codes={".*": [-888.88]},
        facts=[r"^Plot Title: *(?P<name>[^\t\n]+)"],
    ),
)

#: Files that providers pack with their series: inventories, descriptions, and tables of single measurements.
COMPANION_FILES = re.compile(
    r"(elements|sources|date_timestamp)\.txt$|ghcnd-(?!stations)|AMF_.*_BIF_|FLX_.*_(AUX|ERAI)|"
    r"(\d+_)?(ResumoDescarga|PerfilTransversal|CurvaDescarga|QualAgua|Sedimentos)",
    re.IGNORECASE,
)
#: In the order tried.
FORMATS = (*NOAA, *NORTH_AMERICA, *EUROPE, *BRAZIL, *AUSTRALIA, *NETWORKS_AND_LOGGERS)


def _search(pattern: str, text: str) -> re.Match[str] | None:
    return re.search(pattern, text, re.IGNORECASE | re.MULTILINE)


def is_known_header(names: Sequence[str]) -> bool:
    """Tell whether a row is the header of a format that is known by its header alone."""
    joined = ",".join(names)
    return any(known.header and not known.heading and _search(known.header, joined) for known in FORMATS)


def format_by_header(names: Sequence[str], heading: str) -> Format:
    """Recognise a format by its column names, and by its ``heading``: the lines above them and the file's name."""
    joined = ",".join(names)
    fitting = (known for known in FORMATS if known.header and _search(known.header, joined))
    return next((known for known in fitting if _search(known.heading, heading)), GENERAL)


def format_by_rows(text: str) -> tuple[Format, int] | None:
    """Recognise a format without a header by the start of its text; also return the line of its first row."""
    for known in FORMATS:
        if known.first_row and _search(known.heading, text):
            found = re.search(f"^(?:{known.first_row})", text, re.MULTILINE)
            line = text.count("\n", 0, found.start()) + 1 if found else 0
            # Under a header of the user's own, the same rows are an ordinary table.
            if line == 1 or (line and (known.heading or known.spans)):
                return known, line
    return None
