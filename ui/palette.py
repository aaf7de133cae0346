"""The colours of charts and maps: those of Okabe and Ito, which colour-blind readers tell apart."""

from typing import NamedTuple

BLUE, ORANGE, VERMILION, GREEN, SKY, PURPLE = "#0072b2", "#e69f00", "#d55e00", "#009e73", "#56b4e9", "#cc79a7"
BLACK, GREY, LIGHT_GREY = "#222222", "#8a949c", "#e2e6e9"
#: What lies outside the study area, such as the land around a sea.
LAND = "#b9b2a4"
#: The ring around a picked place, which stands out on the ramps of values.
PICKED = "#ff1f8f"


class Theme(NamedTuple):
    """The colours of a chart that depend on its background."""

    paper: str
    ink: str
    grid: str
    observed: str


LIGHT = Theme("white", BLACK, LIGHT_GREY, BLUE)
DARK = Theme("#2b2d30", "#e6e6e6", "#474b50", SKY)
