"""The gap-filling library: NumPy, SciPy and pandas, and no QGIS.

The names exported here are its public interface; ``docs/library.md`` shows them in use.
"""

from .convenience import fill_array, fill_frame
from .errors import Cancelled, InputError
from .evaluation.blocks import BlockModel
from .evaluation.comparison import compare
from .evaluation.simulation import Pattern, Simulation
from .evaluation.validation import cross_validate
from .frame import fill
from .notes import Note
from .options import Intervals, Options, Scheme
from .progress import Progress
from .rasters.auto import AutoRasters
from .rasters.dct import Dct
from .rasters.eof import Eof
from .rasters.neighbours import Neighbours
from .rasters.quantile import Quantile
from .rasters.stack import Stack
from .rasters.temporal import Curve, Temporal
from .result import Result
from .stations.auto import AutoStations
from .stations.bpca import Bpca
from .stations.correlation import Correlation
from .stations.cutoff import Cutoff, Selection
from .stations.flknn import Flknn, Part
from .stations.forest import Forest
from .stations.knn import Knn
from .stations.mice import Mice
from .stations.panel import Panel
from .stations.regem import Regem
from .stations.sdpd import Region, Sdpd, Weights
from .stations.simple import Rule, Simple
from .stations.svd import Svd
from .synthetic import sample_network, sample_stack
from .transforms import Transform

__all__ = [
    "AutoRasters",
    "AutoStations",
    "BlockModel",
    "Bpca",
    "Cancelled",
    "Correlation",
    "Curve",
    "Cutoff",
    "Dct",
    "Eof",
    "Flknn",
    "Forest",
    "InputError",
    "Intervals",
    "Knn",
    "Mice",
    "Neighbours",
    "Note",
    "Options",
    "Panel",
    "Part",
    "Pattern",
    "Progress",
    "Quantile",
    "Regem",
    "Region",
    "Result",
    "Rule",
    "Scheme",
    "Sdpd",
    "Selection",
    "Simple",
    "Simulation",
    "Stack",
    "Svd",
    "Temporal",
    "Transform",
    "Weights",
    "compare",
    "cross_validate",
    "fill",
    "fill_array",
    "fill_frame",
    "sample_network",
    "sample_stack",
]
