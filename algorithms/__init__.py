"""The gap-filling library: NumPy, SciPy and pandas, and no QGIS.

The names exported here are its public interface; ``docs/library.md`` shows them in use.
"""

from .basics.correlation import Correlation
from .basics.errors import Cancelled, InputError
from .basics.flags import Flags, Mark
from .basics.notes import Note
from .basics.options import Intervals, Kind, Options, Scheme, Suspects
from .basics.progress import Progress
from .basics.transforms import Transform
from .data.absent_rows import AbsentRows
from .data.breaks import Break
from .data.panel import Panel
from .data.spectral import Index
from .data.stack import Stack
from .evaluation.blocks import BlockModel
from .evaluation.comparison import compare
from .evaluation.simulation import Pattern, Simulation
from .evaluation.synthetic import sample_network, sample_stack
from .evaluation.validation import cross_validate
from .methods.rasters.auto import AutoRasters
from .methods.rasters.dct import Dct
from .methods.rasters.eof import Eof
from .methods.rasters.neighbours import Neighbours
from .methods.rasters.quantile import Quantile
from .methods.rasters.temporal import Curve, Temporal
from .methods.stations.auto import AutoStations
from .methods.stations.bpca import Bpca
from .methods.stations.cutoff import Cutoff, Selection
from .methods.stations.flknn import Flknn, Part
from .methods.stations.forest import Forest
from .methods.stations.knn import Knn
from .methods.stations.mice import Mice
from .methods.stations.regem import Regem
from .methods.stations.sdpd import Region, Sdpd, Weights
from .methods.stations.simple import Rule, Simple
from .methods.stations.svd import Svd
from .pipeline.convenience import fill_array, fill_frame
from .pipeline.filling import fill
from .pipeline.result import Result
from .pipeline.summaries.periods import Period
from .pipeline.summaries.summary import Summarising, Summary, summarise
from .pipeline.variables import fill_variables

__all__ = [
    "AbsentRows",
    "AutoRasters",
    "AutoStations",
    "BlockModel",
    "Bpca",
    "Break",
    "Cancelled",
    "Correlation",
    "Curve",
    "Cutoff",
    "Dct",
    "Eof",
    "Flags",
    "Flknn",
    "Forest",
    "Index",
    "InputError",
    "Intervals",
    "Kind",
    "Knn",
    "Mark",
    "Mice",
    "Neighbours",
    "Note",
    "Options",
    "Panel",
    "Part",
    "Pattern",
    "Period",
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
    "Summarising",
    "Summary",
    "Suspects",
    "Svd",
    "Temporal",
    "Transform",
    "Weights",
    "compare",
    "cross_validate",
    "fill",
    "fill_array",
    "fill_frame",
    "fill_variables",
    "sample_network",
    "sample_stack",
    "summarise",
]
