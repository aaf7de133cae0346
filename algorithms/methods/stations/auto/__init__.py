"""The automatic station fill: a few strong models, blended by trial fills of the data itself.

docs/methods/automatic-stations.md derives it; the section numbers in these modules are that page's.
Read :mod:`.method` first, then :mod:`.models`, which calls the rest.
"""

from ....drivers.stations import driver_gain
from .method import AutoStations

__all__ = ["AutoStations", "driver_gain"]
