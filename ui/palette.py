"""The colours of charts and maps: those of Okabe and Ito, which colour-blind readers tell apart."""

BLUE, ORANGE, VERMILION, GREEN, SKY, PURPLE = "#0072b2", "#e69f00", "#d55e00", "#009e73", "#56b4e9", "#cc79a7"
BLACK, GREY, LIGHT_GREY = "#222222", "#8a949c", "#e2e6e9"

STATUS_COLOURS = {"observed": BLUE, "filled": ORANGE, "unfilled": BLACK}
