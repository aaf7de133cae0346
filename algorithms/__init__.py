"""The gap-filling library: NumPy, SciPy and pandas, and no QGIS.

The names exported here are its public interface; ``docs/library.md`` shows them in use.
"""

from .errors import Cancelled, InputError
from .evaluation.validation import cross_validate
from .frame import fill
from .notes import Note
from .options import Intervals, Options, Scheme
from .progress import Progress
from .rasters.quantile import Quantile
from .rasters.stack import Stack
from .result import Result
from .stations.correlation import Correlation
from .stations.cutoff import Cutoff, Selection
from .stations.panel import Panel
from .transforms import Transform

__all__ = [
    "Cancelled",
    "Correlation",
    "Cutoff",
    "InputError",
    "Intervals",
    "Note",
    "Options",
    "Panel",
    "Progress",
    "Quantile",
    "Result",
    "Scheme",
    "Selection",
    "Stack",
    "Transform",
    "cross_validate",
    "fill",
]
