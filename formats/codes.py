"""The text of ``MISSING_CODES``: numbers, ranges and words."""

from __future__ import annotations

import re

import numpy as np

from ..algorithms.basics.errors import InputError, require
from ..algorithms.basics.missing_codes import CodeRange

_NUMBER = r"[-+]?(?:\d+(?:\.\d+|\.(?!\.))?|\.\d+)(?:e[-+]?\d+)?"
_BETWEEN = re.compile(rf"({_NUMBER})(?:\s*(?:\.\.\.?|to|:)\s*|-|\s+-\s+)({_NUMBER})", re.IGNORECASE)
_BEYOND = re.compile(rf"([<>]=?)\s*({_NUMBER})", re.IGNORECASE)
_DECIMAL_COMMA = re.compile(r"(?<![\d.])(?<!\d,)([-+]?\d+),(\d+)(?!\d|\.\d|,\d)")
_THOUSANDS = re.compile(r"\d,0\d\d")
_FORM = "Give numbers or ranges with ; between them, such as -999; -99.9; 249..255; <-100."


def parse_table_codes(text: str) -> tuple[float | str, ...] | None:
    """Read ``MISSING_CODES`` for a table, whose cells may hold words such as ``Ice``.

    Items are separated by ``;``, or by commas or spaces where that cannot be misread. Empty text gives ``None``, which
    looks for the usual codes, and ``none`` gives no codes.
    """
    text = text.strip().replace("−", "-").replace("–", "-").replace("≤", "<=").replace("≥", ">=")
    if not text:
        return None
    if text.lower() == "none":
        return ()
    _refuse_ambiguous_commas(text)
    return tuple(code for item in re.split("[;,\n]", text) if item.strip() for code in _read_item(item.strip(), text))


def parse_codes(text: str) -> tuple[float, ...] | None:
    """Read ``MISSING_CODES`` for data that is numbers already: as :func:`parse_table_codes`, without words."""
    codes = parse_table_codes(text)
    if codes is None:
        return None
    if words := [code for code in codes if isinstance(code, str)]:
        raise InputError(
            f"MISSING_CODES has '{words[0]}', which is not a number. {_FORM} "
            "Words in a table can be named in 'Import station series'."
        )
    return tuple(code for code in codes if not isinstance(code, str))


def can_be_listed(word: str) -> bool:
    """Tell whether a cell's text would be understood as a word in ``MISSING_CODES``."""
    try:
        return parse_table_codes(word) == (word,)
    except InputError:
        return False


def _refuse_ambiguous_commas(text: str) -> None:
    require(not _THOUSANDS.search(text), f"MISSING_CODES is '{text}'. Write numbers without a thousands mark. {_FORM}")
    # Whoever writes one decimal point and no semicolon separates with commas.
    commas_separate = ";" not in text and re.search(r"\d\.\d", text)
    if not commas_separate and (match := _DECIMAL_COMMA.search(text.replace("..", " .. "))):
        raise InputError(
            f"MISSING_CODES has '{match[0]}', which may be one number or two. "
            f"Write {match[1]}.{match[2]} for one, or {match[1]}; {match[2]} for two."
        )


def _read_item(item: str, text: str) -> list[float | str]:
    if match := _BETWEEN.fullmatch(item):
        low, high = sorted([float(match[1]), float(match[2])])
        return [CodeRange(low, high)]
    if match := _BEYOND.fullmatch(item):
        sign, limit = match[1], float(match[2])
        endless = -np.inf if sign[0] == "<" else np.inf
        end = limit if sign.endswith("=") else float(np.nextafter(limit, endless))
        return [CodeRange(min(end, endless), max(end, endless), f"{sign}{limit:g}")]
    try:
        return [float(part) for part in item.split()]
    except ValueError:
        mistyped_number = re.search(r"\d", item) and not re.search(r"[^\d\s.:<>=+-]", item)
        require(not mistyped_number, f"MISSING_CODES is '{text}', and '{item}' is not understood. {_FORM}")
        return [item.strip("\"'") or item]
