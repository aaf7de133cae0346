"""Find the spectral bands among an input's variables: those of an index, and those that tell clouds."""

from __future__ import annotations

import re
from collections.abc import Sequence

from ....algorithms.basics.errors import listing, require
from ....algorithms.data.spectral import Index
from ..known.recognition import colour_of
from .variables import RasterVariable, choose, of_colour, titles

#: Where a product lacks its usual near infrared, either of these stands in.
_STAND_INS = {"nir": ("narrownir", "broadnir")}
#: The screening tells clouds, shadows and snow apart by these.
_TELLING = "red", "nir", "swir1"


def _band(colour: str, variables: Sequence[RasterVariable]) -> RasterVariable | None:
    for name in (colour, *_STAND_INS.get(colour, ())):
        if found := of_colour(name, variables):
            own = {entry.name for entry in found.entries}
            # One sensor's band keeps its own name.
            return RasterVariable(own.pop() or found.name, found.entries) if len(own) == 1 else found
    return None


def index_bands(index: Index, variables: Sequence[RasterVariable], named: str) -> dict[str, RasterVariable]:
    """The variables that an index is made of, by colour. ``named`` is ``VARIABLE``, which may list them."""
    order = ";".join(index.colours)
    if named.strip():
        chosen = choose(variables, named)
        require(
            len(chosen) == len(index.colours),
            f"With INDEX {index.name}, VARIABLE names its bands in the order {order}. Give those, or leave it empty.",
        )
        for colour, variable in zip(index.colours, chosen):
            known = colour_of(variable.product, variable.name)
            require(
                known not in set(index.colours) - {colour},
                f"VARIABLE gives '{variable.title}' as {colour}, but it is {known}. Give the order {order}.",
            )
        return dict(zip(index.colours, chosen))
    found = {colour: band for colour in index.colours if (band := _band(colour, variables))}
    lacking = [colour for colour in index.colours if colour not in found]
    require(
        not lacking,
        f"INDEX {index.name} needs the band {listing(lacking)}, and INPUT holds {titles(variables)}. Add its files. If "
        f"they are there under other names, set PRODUCT, or name the bands in VARIABLE in the order {order}.",
    )
    return found


def colours_of(chosen: Sequence[RasterVariable]) -> dict[str, RasterVariable]:
    """Those variables that are spectral bands, by colour; or by name, if they are only numbered like B4."""
    found: dict[str, RasterVariable] = {}
    for variable in chosen:
        numbered = variable.name if re.fullmatch(r"(?i)B\d+A?", variable.name) else ""
        if colour := colour_of(variable.product, variable.name) or numbered:
            found.setdefault(colour, variable)
    for colour, others in _STAND_INS.items():
        if colour not in found and (other := next((name for name in others if name in found), None)):
            found[colour] = found.pop(other)
    return found


def telling_bands(known: dict[str, RasterVariable], variables: Sequence[RasterVariable]) -> dict[str, RasterVariable]:
    """The further bands of the same scenes that would help to screen the ``known`` ones."""
    lacking = [colour for colour in _TELLING if colour not in known] if known else []
    return {colour: band for colour in lacking if (band := _band(colour, variables))}
