"""Tell variables apart by the names of their files and bands, where nothing else names them."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Hashable, Sequence
from functools import lru_cache

import numpy as np

from ..bands import Band
from ..grid import Grid
from .dating import likely_dates
from .names import share_a_date, without_dates

#: Parts of a name that tell the scene, the tile, the satellite or the version, and never the variable.
_SCENE_IDS = re.compile(
    r"(?<![A-Za-z0-9])(?:"
    r"L[COTEM]0\d_(?:L[12][A-Z]{2}_)?\d{6}_\d{8}(?:_\d{8}_0\d_(?:T[12]|RT))?|L[COTEM]0\d|"
    r"S[1-3][A-D]|MSIL\w\w|[RN]\d{3,4}|T\d\d[A-Z]{3}|h\d\dv\d\d|aid\d+|G1[6-9]|[LS]30|[vV]\d+(?:\.\d{1,2}(?!\d))*|"
    r"(?<=\.)0\d\d(?=[._])"
    r")(?![A-Za-z0-9])"
)
_STAMP = re.compile(r"[a-z]{0,3}\d{5,}(?:t\d+)?z?", re.IGNORECASE)
#: Words that name a variable. Files that differ in one of them are never one series.
_QUANTITY = re.compile(
    r"(?i)nd[a-z]{1,2}i|[egs]a?vi2?|nbr|lai|fa?par|lst|sst|chl[a-z]*|aod|t(?:min|max|mean|avg|as|asmin|asmax|2m)|"
    r"temp[a-z]*|pr|ppt|prcp|prec[a-z]*|rain[a-z]*|p?et|red|green|blue|nir|swir\d*|b\d\d?|b8a|v[vh]|"
    r"q[ac]|quality|flags?|f?mask|scl"
)
#: Two images lie in the same place if their corners differ by less than this share of their size.
_SAME_PLACE = 0.05


@lru_cache(maxsize=2**14)
def words_of(name: str) -> tuple[str, ...]:
    """The words of a file's or a band's name that could tell a variable."""
    words = re.findall(r"[^\W_]+", without_dates(_SCENE_IDS.sub(" ", name)))
    return tuple(word for word in words if not _STAMP.fullmatch(word))


def key_of(name: str) -> tuple[str, ...]:
    """The words by which names are compared: B04 is b4, and marks between words do not count."""
    return tuple(re.sub(r"(?<!\d)0+(?=\d)", "", word) for word in re.findall(r"[^\W_]+", name.lower()))


def same_place(one: Grid, other: Grid) -> bool:
    """Whether two grids cover much the same ground, at any resolution."""
    if one == other:
        return True
    corners = one.corners()
    return bool(np.abs(corners - other.corners()).max() < _SAME_PLACE * np.ptp(corners, axis=0).max())


def _without_counter(words: tuple[str, ...]) -> tuple[tuple[str, ...], str]:
    """Split off the number that counts undated images: the first that stands alone, or else the last."""
    alone = [index for index, word in enumerate(words) if word.isdecimal()]
    joined = [index for index, word in enumerate(words) if re.fullmatch(r"\D+\d+", word)]
    if not alone and not joined:
        return words, ""
    index = alone[0] if alone else joined[-1]
    letters = words[index].rstrip("0123456789")
    return (*words[:index], *filter(None, [letters]), *words[index + 1 :]), words[index][len(letters) :]


def _undated_labels(texts: list[tuple[str, ...]]) -> tuple[list[tuple[str, ...]], list[str]]:
    labels, counters = map(list, zip(*map(_without_counter, texts)))
    numbers = sorted({int(counter) for counter in counters if counter})
    # B4, B8 and B2 are spectral bands, but b1, b2 and b3 may count images.
    spectral = all(words and re.fullmatch(r"(?i)b\d\d?a?", words[-1]) and not words[0].isdecimal() for words in texts)
    if spectral and numbers != list(range(min(numbers[:1] + [1]), max(numbers, default=0) + 1)):
        return texts, [""] * len(texts)
    return labels, counters


def _naming_words(texts: list[tuple[str, ...]], moments: Sequence[Hashable]) -> list[tuple[str, ...]]:
    """Without the words that belong to one date alone, if most dates have such words: they are serial numbers."""
    seen: dict[str, set[Hashable]] = defaultdict(set)
    for words, moment in zip(texts, moments):
        for word in words:
            seen[word.lower()].add(moment)
    lone = {word for word, own in seen.items() if len(own) == 1 and not _QUANTITY.fullmatch(word)}
    having = {moment for word in lone for moment in seen[word]}
    if len(having) <= max(len(set(moments)) / 2, 1):
        return texts
    return [tuple(word for word in words if word.lower() not in lone) for words in texts]


def _undated_moments(
    bands: Sequence[Band], parts: list[list[tuple[str, ...]]]
) -> tuple[list[list[tuple[str, ...]]], list[Hashable]]:
    """The names without the numbers that count images, and those numbers in place of dates."""
    counted = [_undated_labels(texts) for texts in parts]
    stems = {band.name.stem for band in bands}
    if len(stems) > 1 and len(set(counted[0][0])) > 1 and share_a_date(stems) and bands[0].siblings == 1:
        return parts, [0] * len(bands)  # the layers of one scene
    moments: list[Hashable] = []
    for index, (band, numbers) in enumerate(zip(bands, zip(*(counters for _, counters in counted)))):
        if any(numbers):
            moments.append(numbers)
        elif len(bands) > band.siblings > 1:
            moments.append(band.number)
        else:
            moments.append(-index - 1)  # it shares no moment
    return [labels for labels, _ in counted], moments


def _coincide(bands: Sequence[Band], labels: list[tuple[str, ...]], moments: Sequence[Hashable]) -> bool:
    """Whether some label mostly shares its dates and its ground with another."""
    at: dict[Hashable, dict[tuple[str, ...], Grid]] = defaultdict(dict)
    for band, label, moment in zip(bands, labels, moments):
        at[moment][label] = band.grid
    shared: dict[tuple[str, ...], list[bool]] = defaultdict(list)
    for grids in at.values():
        for label, grid in grids.items():
            shared[label].append(any(same_place(grid, grids[other]) for other in grids if other != label))
    return any(np.mean(hits) > 0.5 for hits in shared.values())


def _by_folder(bands: Sequence[Band], moments: Sequence[Hashable]) -> tuple[list[str], bool]:
    """Files that are named alike may lie in a folder for each variable."""
    folders = [tuple(word for part in band.name.parent.parts for word in words_of(part)) for band in bands]
    shared = set.intersection(*map(set, set(folders)))
    labels = _naming_words([tuple(word for word in words if word not in shared) for words in folders], moments)
    if len(set(labels)) > 1 and _coincide(bands, labels, moments):
        return ["_".join(label) for label in labels], True
    return [""] * len(bands), False


def tell_apart(bands: Sequence[Band], descriptions: bool = True, one_series: bool = False) -> tuple[list[str], bool]:
    """Each band's label, which is empty if all are alike; and whether the labels are different variables.

    They are if they share their dates and ground, or name quantities. Otherwise they may be
    satellites that take turns, neighbouring tiles, or a provisional part of the record.
    Where the user has said that they are ``one_series``, only quantities count.
    """
    parts = [[words_of(band.name.stem) for band in bands]]
    if descriptions:
        parts.append([words_of(band.description) for band in bands])
    dates = likely_dates(bands)
    moments: list[Hashable] = dates.tolist()
    if np.isnat(dates).all():
        parts, moments = _undated_moments(bands, parts)
    parts = [_naming_words(texts, moments) for texts in parts]
    parts = [texts for texts in parts if len({key_of(" ".join(words)) for words in texts}) > 1]
    if not parts:
        return _by_folder(bands, moments) if not one_series else ([""] * len(bands), False)
    labels = [tuple(dict.fromkeys(word for words in own for word in words)) for own in zip(*parts)]
    keys = [key_of(" ".join(label)) for label in labels]
    quantities = {frozenset(filter(_QUANTITY.fullmatch, key)) for key in set(keys)}
    distinct = len(quantities - {frozenset()}) > 1 or (not one_series and _coincide(bands, keys, moments))
    return ["_".join(label) for label in labels], distinct
