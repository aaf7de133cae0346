"""The record of what made an output, and the places where formats keep it."""

from __future__ import annotations

import html
import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from osgeo import gdal

from ..algorithms.basics.errors import InputError
from ..algorithms.basics.version import VERSION
from ..algorithms.data.quantities import Quantity
from .gdal_calls import checked, open_dataset
from .inputs import METADATA, file_in

#: The first words of the abstract of every output, and of the record's line in the history of QGIS's metadata.
MADE_BY = "Made by GapMend"
HISTORY = "GapMend's record: "
#: The metadata item of each part of the record. These two are plain text...
_TEXT_ITEMS = {"release": "GAPMEND_VERSION", "algorithm": "GAPMEND_ALGORITHM"}
#: ...and these are JSON, each with the type that it must have. A new part is a new item, which older readers pass over.
_JSON_ITEMS = {
    "version": ("GAPMEND_RECORD", int),
    "settings": ("GAPMEND_SETTINGS", dict),
    "quantities": ("GAPMEND_QUANTITIES", dict),
    "drivers": ("GAPMEND_DRIVERS", list),
    "decisions": ("GAPMEND_DECISIONS", list),
}


@dataclass(frozen=True)
class Provenance:
    """What made an output."""

    #: Its id, such as ``gapmend:fillstations``.
    algorithm: str
    #: By parameter. They can be given to the algorithm again.
    settings: Mapping[str, Any] = field(default_factory=dict)
    #: For each variable, what its values were taken to be; see :func:`quantity_record`.
    quantities: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    #: The names of the variables that were given to explain the values.
    drivers: Sequence[str] = ()
    #: The changes that the user ordered for single values.
    decisions: Sequence[Mapping[str, Any]] = ()
    #: GapMend's version.
    release: str = VERSION
    #: The record's own. Releases 1.0.0 and 1.1.0 wrote version 1, which has the algorithm, settings and release.
    version: int = 2

    @property
    def items(self) -> dict[str, str]:
        """The record as GDAL's metadata items."""
        parts = {item: getattr(self, part) for part, (item, _) in _JSON_ITEMS.items()}
        texts = {item: getattr(self, part) for part, item in _TEXT_ITEMS.items()}
        return texts | {item: json.dumps(value) for item, value in parts.items() if value}

    @property
    def history(self) -> str:
        """The record as a line for the history in QGIS's metadata, where a format has no items."""
        return HISTORY + json.dumps(self.items)

    @property
    def abstract(self) -> str:
        """A sentence for people, which they are free to change."""
        return f"{MADE_BY} {self.release} with {self.algorithm}. Settings: {json.dumps(self.settings)}"

    @classmethod
    def from_items(cls, items: Mapping[str, str]) -> Provenance | None:
        """The record among metadata items, if there is one. A damaged part is left empty."""
        items = {name.removeprefix("NC_GLOBAL#"): text for name, text in items.items()}
        if not all(item in items for item in _TEXT_ITEMS.values()):
            return None
        parts: dict[str, Any] = {"version": 1, **{part: items[item] for part, item in _TEXT_ITEMS.items()}}
        for part, (item, kind) in _JSON_ITEMS.items():
            if isinstance(value := _leading_json(items.get(item, "")), kind):
                parts[part] = value
        return cls(**parts)


def quantity_record(quantity: Quantity) -> dict[str, Any]:
    """A quantity's kind, its plain attributes, and its bounds with ``None`` where there is none."""
    plain = {name: value for name, value in vars(quantity).items() if isinstance(value, (str, bool))}
    bounds = [float(bound) if math.isfinite(bound) else None for bound in quantity.bounds]
    return {"kind": quantity.kind.name.lower(), **plain, "bounds": bounds}


def _leading_json(text: str) -> Any:
    """What a text starts with, or ``None`` if that is no JSON."""
    with suppress(ValueError):
        return json.JSONDecoder().raw_decode(str(text))[0]


def read_provenance(source: str, table: str | int = 0, texts: Iterable[str] = ()) -> Provenance | None:
    """Read the record of a vector output of any release. A raster's is :meth:`Provenance.from_items` of its metadata.

    Parameters
    ----------
    source : str
        The path or GDAL's name. It is empty for a layer in memory or on a server.
    table : str or int
        The name or the number of a GeoPackage's table.
    texts : iterable of str
        The history and then the abstract that QGIS has for the layer. They count where the file itself holds no
        record, and come before the .qmd file, which outputs of one name and several formats share.
    """
    file = file_in(source)
    if file and file.suffix.lower() == ".gpkg":
        with suppress(InputError), checked(source):
            dataset = open_dataset(source, gdal.OF_VECTOR)
            layer = dataset.GetLayer(table)
            if layer is not None and (record := Provenance.from_items(layer.GetMetadata())):
                return record
    elif file:
        texts = [*texts, *_texts_in(file.with_suffix(METADATA))]
    return next(filter(None, map(_from_text, texts)), None)


def _from_text(text: str) -> Provenance | None:
    """From a line of history; or from an abstract, which is all that version 1 left outside GDAL's metadata."""
    if text.startswith(HISTORY) and isinstance(items := _leading_json(text.removeprefix(HISTORY)), dict):
        return Provenance.from_items(items)
    if found := re.search(rf"{MADE_BY} (\S+) with (\S+)\. Settings: (.*)", text, re.DOTALL):
        return Provenance.from_items(dict(zip((*_TEXT_ITEMS.values(), "GAPMEND_SETTINGS"), found.groups())))
    return None


def _texts_in(metadata: Path) -> list[str]:
    """The history and then the abstract in a .qmd file, if that is QGIS's and no Quarto document."""
    try:
        text = metadata.read_text("utf-8", "replace")
    except OSError:
        return []
    found = [one for tag in ("history", "abstract") for one in re.findall(f"<{tag}>([^<]*)</{tag}>", text)]
    return list(map(html.unescape, found)) if text.startswith("<!DOCTYPE qgis") else []


def is_our_metadata(metadata: Path) -> bool:
    """Whether a .qmd file is QGIS metadata with the abstract that GapMend wrote, and so holds no words of a user's."""
    return any(text.startswith(MADE_BY) for text in _texts_in(metadata))


def stamp_geopackage(path: Path, record: Provenance) -> None:
    """Add the record to a GeoPackage's one layer. QGIS shows its description as the abstract."""
    with checked(f"'{path.name}' cannot be written", "Check that the disk is not full."):
        dataset = gdal.OpenEx(str(path), gdal.OF_VECTOR | gdal.OF_UPDATE)
        dataset.GetLayer(0).SetMetadata({**record.items, "DESCRIPTION": record.abstract})
        del dataset
