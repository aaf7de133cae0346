"""The automatic raster fill: what it chooses, and how it says so."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np

from ....basics.arrays import Floats, ceiling_division
from ....basics.notes import Note
from ....basics.options import Options, Scheme
from ....basics.progress import Progress
from ....contract.method import Request
from ....contract.raster_method import RasterMethod
from ....data.estimate import Estimate, Table
from ....data.stack import Stack
from ....evaluation.folds import Fold
from ....evaluation.hiding import make_folds
from ....evaluation.scores import score
from ....evaluation.trial_fills import TrialFill, run_trial_fills
from ....evaluation.trials import naive_fill
from .changes import sudden_spans
from .choices import amount_choices, class_choices
from .classes import DEFAULT_WEIGHTS, fill_classes, learn_weights
from .occurrence import with_dry_cells
from .stages import estimate_stages

#: Keeps the logarithm of an expected error of 0 finite.
_LEAST_ERROR = 1e-12
#: The report's comparison of models steers nothing, so it fills images of only so many pixels, or so few images.
_COMPARED_PIXELS = 100_000
_LEAST_COMPARED_IMAGES = 4
#: One trial fill shows a gain if it leaves less than this share of the error.
_CLEAR_GAIN = 0.95
_AS_USED = "With the residual interpolated, as was used"
_WITHOUT_DRIVERS = "All of that, without the drivers"


@dataclass(frozen=True)
class AutoRasters(RasterMethod):
    """Fill a raster stack, choosing every setting from the data.

    The value of image t at pixel p is modelled as::

        y_t(p) = Σ_s w_ts y_s(p)  +  α_t + Σ_i β_ti x_ti(p)  +  r_t(p)

    The first term is kriging in time, over the other dates s. The second is a ridge
    regression, fitted on the image's clear pixels; its layers x are made of the dates that
    look most like it and of the stack's covariates and drivers. The residual r is a Gaussian Markov
    random field, fitted to the image's own variogram, which carries what the trend misses at
    a gap's rim inward. A wholly missing date has only the first term, and a single image
    only the last two. Classes are filled by a vote of their neighbours in space and time.
    ``docs/methods/automatic-rasters.md`` derives all of this.

    A fill sets the three parameters itself.

    Parameters
    ----------
    rooted : bool
        Whether to work on square roots, as for skewed amounts.
    intermittent : bool
        Whether many values are exactly 0, as in daily rain. A gap then gets 0 unless more is likelier than not.
    vote_weights : tuple of float
        For classes, the weight of each kind of vote.

    References
    ----------
    Lindgren, F., Rue, H. and Lindström, J. (2011). An explicit link between Gaussian fields
    and Gaussian Markov random fields: the stochastic partial differential equation approach.
    Journal of the Royal Statistical Society B 73, 423-498. https://doi.org/10.1111/j.1467-9868.2011.00777.x

    MacKay, D. J. C. (1992). Bayesian interpolation. Neural Computation 4, 415-447.
    https://doi.org/10.1162/neco.1992.4.3.415

    Examples
    --------
    >>> import numpy as np
    >>> from gapmend.algorithms import AutoRasters, Options, fill, sample_stack
    >>> cloudy, truth = sample_stack(shape=(24, 32))
    >>> result = fill(cloudy, AutoRasters(), Options(validate=False))
    >>> errors = (result.filled - truth)[np.isnan(cloudy.values)]
    >>> print(f"{np.abs(errors).mean():.2f} in NDVI")
    0.02 in NDVI
    """

    name: ClassVar[str] = "fillrasters"
    title: ClassVar[str] = "Automatic"
    citation: ClassVar[str] = "GapMend's own regression on other dates with a Markov random field"
    automatic: ClassVar[bool] = True
    fills_classes: ClassVar[bool] = True
    wraps_around: ClassVar[bool] = True

    rooted: bool = field(default=False, repr=False)
    intermittent: bool = field(default=False, repr=False)
    vote_weights: tuple[float, ...] = field(default=DEFAULT_WEIGHTS, repr=False)

    def advice(self, note: Note) -> str:
        """What the user can do about gaps left open for this reason."""
        return "Raising MEMORY would fill them." if note == Note.WINDOW_TOO_LARGE else ""

    def settle(self, data: Stack, options: Options, progress: Progress) -> tuple[AutoRasters, list[Table]]:
        """The method with its settings chosen for this stack, and the report's tables on those choices."""
        hiding = replace(options, scheme=Scheme.LIKE_GAPS, seed=options.seed + 1)
        if data.quantity.kind in self.own_kinds:
            weights = learn_weights(data, hiding, progress)
            if data.covariates is not None or data.drivers:
                progress.warn("COVARIATES and DRIVER_RASTERS are not used, as the values are classes.")
            return replace(self, vote_weights=weights), [class_choices(weights)]
        never_negative = bool(data.limits[0] >= 0)  # suspects that are trusted may be negative
        settled = replace(
            self,
            rooted=never_negative and options.transform is None and data.quantity.heavy_tailed,
            intermittent=data.quantity.intermittent,
        )
        tables = [amount_choices(data, settled.rooted, settled.intermittent)]
        if options.validate:
            tables += settled._alternatives(data, hiding, progress)
        return settled, tables

    def fill(self, data: Stack, request: Request, progress: Progress) -> Estimate:
        """Estimate the requested cells. For amounts, the estimate's spread is the logarithm of the expected error."""
        if np.isnan(data.values).all():  # a tile: the tiling then reads further around it
            return Estimate.of(np.full(len(request.cells), np.nan), Note.WINDOW_TOO_LARGE)
        if data.quantity.kind in self.own_kinds:
            return fill_classes(data, request, self.vote_weights, progress)
        stages = self._stages(data, request, (), progress)
        estimate = Estimate.of(stages.pop("final"))
        estimate.spread = np.log(stages.pop("error") + _LEAST_ERROR)
        if not self.intermittent:  # every shower is a sudden change
            estimate.lower, estimate.upper = sudden_spans(data, request.cells, progress)
        return estimate

    def _stages(self, data: Stack, request: Request, earlier: tuple[str, ...], progress: Progress) -> dict[str, Floats]:
        """The requested cells' "final" amounts and their "error", and these ``earlier`` stages."""
        names = (*earlier, "final", "error")
        if not self.intermittent:
            return estimate_stages(data, request, names, self.rooted, progress)
        stages = estimate_stages(data, request, names, self.rooted, progress.part(0, 0.5))
        stages["final"], stages["error"] = with_dry_cells(
            data, request, stages["final"], stages["error"], progress.part(0.5, 1)
        )
        return stages

    def _alternatives(self, data: Stack, options: Options, progress: Progress) -> list[Table]:
        """A table of the errors after each stage, in one trial fill; none if no value can be spared."""
        gaps = data.gaps(options)
        folds = make_folds(data, gaps[data.ruled_out(gaps, options) == 0], options)[:1]
        folds = [_on_few_images(data, fold) for fold in folds]

        def compare(trial: TrialFill[Stack], watch: Progress) -> list[Table]:
            cells = trial.request.cells
            if not len(cells) or np.isnan(trial.shown.values).all():
                return []
            truth = options.scale.inverse(trial.truth)
            rows = []
            for name, values in self._models(trial.shown, trial.request, watch).items():
                scores = score(truth, options.scale.inverse(values))
                rows.append((name, scores.rmse, scores.mae))
            if data.drivers:
                rmse = {name: error for name, error, _ in rows}
                helped = rmse[_AS_USED] < _CLEAR_GAIN * rmse[_WITHOUT_DRIVERS]
                progress.info(
                    f"In a trial fill, the RMSE was {rmse[_AS_USED]:.4g} with the drivers and "
                    f"{rmse[_WITHOUT_DRIVERS]:.4g} without them." + ("" if helped else " They bring no clear gain.")
                )
            caption = (
                f"Errors on {len(cells):,} values hidden like the real gaps. The verdict above rests on other values."
            )
            return [Table("Simple alternatives", caption, ("Model", "RMSE", "MAE"), rows)]

        return run_trial_fills(data, folds, options, compare, progress)[0] if folds else []

    def _models(self, data: Stack, request: Request, progress: Progress) -> dict[str, Floats]:
        """The requested cells as ever fuller models estimate them, under the models' names."""
        stages = self._stages(data, request, ("kriged", "regressed"), progress)
        naive = naive_fill(data, request.cells)
        if len(data.values) > 1:
            simpler = {
                "Straight line in time": naive,
                "Other dates alone": stages["kriged"],
                "Regression on other dates": stages["regressed"],
            }
        else:
            simpler = {"The image's mean": naive, "A plane": stages["regressed"]}
        if data.drivers:
            alone = self._stages(replace(data, drivers={}), request, (), progress.silent())
            simpler[_WITHOUT_DRIVERS] = alone["final"]
        return simpler | {_AS_USED: stages["final"]}


def _on_few_images(data: Stack, fold: Fold) -> Fold:
    """The fold with only some of its images scored, evenly spread, if there are many large ones."""
    image, _ = data.locate(fold.scored)
    images = np.unique(image)
    most = max(_COMPARED_PIXELS // data.matrix.shape[1], _LEAST_COMPARED_IMAGES)
    return Fold(fold.hidden, fold.scored[np.isin(image, images[:: ceiling_division(len(images), most)])])
