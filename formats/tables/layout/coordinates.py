"""Longitudes and latitudes that are written in degrees, minutes and seconds, or with a hemisphere."""

from __future__ import annotations

import re

_SEPARATED = re.compile(r"(\d{1,3})[°º: ] *(\d\d?(?:[.,]\d+)?)(?:['′: ] *(\d\d?(?:[.,]\d+)?)?(?:\"|″|'')?)?")
_PACKED = re.compile(r"(\d{2,3})([0-5]\d)([0-5]\d)")
_DECIMAL = re.compile(r"(\d{1,3}(?:[.,]\d+)?)[°º]?()()")
_HEMISPHERE = re.compile(r"([-+NSEW]?) *(.*?) *([NSEW]?)")


def as_degrees(text: str) -> str:
    """Write ``+56:52:00``, ``52°30'N``, ``431825N`` or ``8.5 W`` as signed decimal degrees. Other text is kept."""
    match = _HEMISPHERE.fullmatch(text.strip().upper())
    if not match:
        return text
    before, angle, after = match.groups()
    has_letter = (before + after).strip("+-")
    parts = _SEPARATED.fullmatch(angle)
    if not parts and (has_letter or angle.endswith(("°", "º"))):
        parts = _DECIMAL.fullmatch(angle) or _PACKED.fullmatch(angle)
    if not parts:
        return text
    degrees, minutes, seconds = (float((part or "0").replace(",", ".")) for part in parts.groups())
    size = degrees + minutes / 60 + seconds / 3600
    return repr(-size if set(before + after) & set("-SW") else size)
