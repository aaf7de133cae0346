"""What a column's name says about its values: the quantity, and the unit."""

from __future__ import annotations

import re
from collections.abc import Sequence

from ....algorithms.basics.errors import InputError, listing
from ...words import find_column, key

_SIMPLE_UNIT = (
    r"(?:%|‰|[°º˚] ?[CFK]?|o[CF]|(?i:deg(?:rees?)?(?:[ _]?[cfknt])?|celsius|kelvin|fahrenheit|percent|inch(?:es)?|feet"
    r"|(?:milli|centi|kilo)?met(?:er|re)s?|hpa|kpa|mbar|ppm|ppb|ppt|cfs|cms|cumecs?|ntu|psu|volts?|knots?|kts?|mph"
    r"|hours?|days?|oktas?|lux|[uµμm]?mol|mm)|[ck]?m|ft|in|Pa|m[bB]|bar|m?V|k?W|[kKM]?[Jj]|[uµμmnk]?g|[mM]?[lL]|[uµμm]S"
    r"|s|sec|min|h|hr|d|C|F|K|[uµμmn]gm|Wm|ms)(?:\^?-?\d|[²³])?"
)
_UNIT = re.compile(rf"(?:(?:0[.,]0*1|10s?) ?)?{_SIMPLE_UNIT}(?:(?: ?[/*·.] ?| ){_SIMPLE_UNIT})*")
_IN_BRACKETS = re.compile(r"(?<=.)[\s_,]*[(\[]([^()\[\]]+)[)\]]")

#: The words and abbreviations by which measured quantities are known.
_QUANTITIES = {
    "temperature": r"t|ta|tg|tm|tt|t2m?|tmk|tavg|tmean|tmed\w*|tair|tobs|p?temp|\w*temperat\w*|air ?te?m?p?c?",
    "maximum temperature": r"tmax|tx|txk|max ?te?m?p?|temp ?max",
    "minimum temperature": r"tmin|tn|tnk|min ?te?m?p?|temp ?min",
    "soil temperature": r"tsoil|soil ?te?m?p?",
    "dew point": r"td|dew|dewp\w*|t2mdew|taupunkt",
    "precipitation": r"p|pp|pr|rr|ppt|pcp|prcp|prec|precip\w*|prectot\w*|rain|rainfall|niederschlag\w*|pluie|lluvia|"
    r"chuva|pioggia|neerslag|regen",
    "snow": r"snow|snowfall|snwd|swe|schnee\w*|neige",
    "humidity": r"rh|rh2m|relh|rhum|hum|hur|humid\w*|humedad|u?midade|umidita|\w*feuchte|vpd|vp",
    "pressure": r"pres|press|pressure|pression|presion|pressao|m?slp|baro\w*|luftdruck|bp",
    "wind": r"ws|ws\d+m|ff|wspd|awnd|wind|wind ?speed|vent|viento|vento|gust|gst|ustar",
    "wind direction": r"wd|wdir|wind ?dir\w*",
    "radiation": r"rg|rs|rn|srad|swin|ghi|dni|dhi|par|ppfd|netrad|solar|radia\w+|\w*strahlung|sun|sunshine",
    "evaporation": r"e|et|et[0opr]|pet|aet|evap\w*|verdunstung",
    "discharge": r"q|qobs|flow|streamflow|discharge|runoff|abfluss|durchfluss|debit|caudal|vazao|portata|inflow",
    "level": r"stage|level|depth|wasserstand|niveau|nivel|cota|livello|storage",
    "battery": r"batt\w*|bateria|voltage",
    "soil moisture": r"vwc|swc|moisture",
    "conductivity": r"ec|cond|conductiv\w+|spcond|salinity",
    "turbidity": r"turb\w*",
    "oxygen": r"do|oxygen",
    "ozone": r"o3|ozone?o?",
    "fine particles": r"pm ?2 ?5",
    "carbon flux": r"nee|fc|gpp",
    "latent heat": r"le",
    **{name: name for name in ("ph", "pm10", "no", "no2", "nox", "so2", "co", "co2", "ch4", "visibility")},
}
_QUANTITY_PATTERNS = {quantity: re.compile(pattern) for quantity, pattern in _QUANTITIES.items()}
#: One such word among a few columns is enough to doubt that they are stations. Rain and Snow are names of places too.
_NO_PLACE_NAME = re.compile(r"temperat|precipita|humidity|water level|pressure|radiation|rainfall|\b(tmax|tmin|prcp)\b")
_FEW_COLUMNS = 12
_STATISTIC = re.compile(r"\b(max|min)(?:im\w+)?\b")


def is_unit(text: str) -> bool:
    """Tell whether a text, perhaps in brackets, is a unit of measurement."""
    return bool(_UNIT.fullmatch(text.strip("()[] ")))


def split_unit(label: str) -> tuple[str, str]:
    """Split ``rain (mm)`` into a name and a unit. Where there is no unit in brackets, the unit is empty."""
    for match in _IN_BRACKETS.finditer(label):
        if is_unit(match[1]):
            return (label[: match.start()] + label[match.end() :]).strip(), match[1].strip()
    return label, ""


def quantity_of(label: str) -> str:
    """The quantity that a column's name speaks of, such as ``precipitation``; empty if it is not recognised."""
    name = key(split_unit(label)[0])
    words = name.split()
    # One or two letters are telling only as the whole name, or before a statistic.
    tried = [name, *(word for word in words if len(word) > 2)]
    if len(words) == 2 and words[1] in ("max", "min", "avg", "mean", "tot"):
        tried.append(words[0])
    for text in tried:
        for quantity, pattern in _QUANTITY_PATTERNS.items():
            if pattern.fullmatch(text):
                statistic = _STATISTIC.search(name)
                return f"{quantity}, {statistic[1]}" if statistic else quantity
    return ""


def are_variables(labels: Sequence[str], units: Sequence[str] = ()) -> bool:
    """Tell whether columns hold different quantities, and so cannot be the stations of one network.

    ``units`` are those in a row under the header.
    """
    stated = [unit for unit in units if is_unit(unit)] or [unit for _, unit in map(split_unit, labels) if unit]
    if len(set(stated)) > 1 and 2 * len(stated) >= len(labels):
        return True
    known = {label: quantity for label in labels if (quantity := quantity_of(label))}
    spelt_out = {quantity for label, quantity in known.items() if len(label) > 2}
    kinds = len(set(known.values()))
    unmistakable = sum(bool(_NO_PLACE_NAME.search(key(label))) for label in labels)
    if unmistakable and len(known) < len(labels) <= _FEW_COLUMNS and unmistakable <= len(labels) / 2:
        return True
    # A few short codes match by chance: stations may be called P and Q, or TX and TN.
    if not spelt_out:
        return kinds > 2 and 2 * len(known) > len(labels)
    return (kinds > 1 and 2 * len(known) >= len(labels)) or (len(spelt_out) > 2 and 5 * len(known) >= len(labels))


def choices(columns: Sequence[int], header: Sequence[str]) -> str:
    """List columns for a message, by their number where the name would not tell them apart."""
    return listing((label_of(column, header) for column in columns), 40)


def label_of(column: int, header: Sequence[str]) -> str:
    """A name by which the user can choose the column."""
    name = header[column]
    return name if name and header.index(name) == column else f"column {column + 1}"


def look_up(wanted: str, header: Sequence[str]) -> int | None:
    """Find a column by its name, or as ``column 3``."""
    found = find_column(wanted, header)
    if found is None and (numbered := re.fullmatch(r"column (\d+)", wanted.lower())):
        return int(numbered[1]) - 1 if 0 < int(numbered[1]) <= len(header) else None
    return found


def require_named(wanted: str, header: Sequence[str], parameter: str, source: str) -> int:
    """As :func:`look_up`, with a message if there is no such column."""
    found = look_up(wanted, header)
    if found is None:
        raise InputError(
            f"{parameter} names '{wanted}', which {source} does not have. "
            f"Choose one of {choices(range(len(header)), header)}."
        )
    return found
