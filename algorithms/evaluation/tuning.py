"""Choose a method's settings by trial fills."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..basics.arrays import Floats
from ..basics.errors import require
from ..basics.options import Options, Scheme
from ..basics.progress import Progress
from ..contract.method import Method
from ..contract.predict import is_indirect, predict, restored, to_learn_from, transformed
from ..data.dataset import Data
from ..data.estimate import Table
from .hiding import make_folds
from .scores import score
from .trial_fills import TrialFill, run_trial_fills

#: A value that fills fewer of the hidden cells than this share of the best one is no candidate.
LEAST_FILLED = 0.9


def settle(data: Data, method: Method[Data], options: Options, progress: Progress) -> tuple[Method[Data], list[Table]]:
    """The method as it will fill this data, and the tables that say how it was chosen."""
    tables: list[Table] = []
    if options.tune:
        method, tables = tune(data, method, options, progress)
    method, learnt = method.settle(to_learn_from(data, method, options), options, progress)
    return method, tables + learnt


def tune(data: Data, method: Method[Data], options: Options, progress: Progress) -> tuple[Method[Data], list[Table]]:
    """Set the main setting to the value with the least RMSE, on the cells that all values fill."""
    setting, values = method.candidates(data)
    require(setting, f"{method.label} has no main setting to choose with these settings. Turn TUNE off.")
    folds = make_folds(data, data.gaps(options), replace(options, seed=options.seed + 1))
    if not folds or len(values) < 2:
        progress.warn(f"There is too little data to tune: {setting.upper()} stays as given.")
        return method, []

    def sweep(trial: TrialFill[Data], watch: Progress) -> tuple[Floats, Floats]:
        if is_indirect(method, data):
            tried = [replace(method, **{setting: value}) for value in values]
            each = np.array([predict(trial.shown, one, options, trial.request, watch).values for one in tried])
            return data.quantity.comparable(each, trial.truth), trial.truth
        found = method.sweep(transformed(trial.shown, options), trial.request, setting, values, watch)
        return restored(found, trial.shown, options), trial.truth

    swept, truths = zip(*run_trial_fills(data, folds, options, sweep, progress))
    estimates = np.concatenate(swept, axis=1)
    counts = (~np.isnan(estimates)).sum(axis=1)
    usable = counts >= LEAST_FILLED * counts.max()
    common = ~np.isnan(estimates[usable]).any(axis=0)
    if not common.any():
        progress.warn(f"No hidden value could be filled: {setting.upper()} stays as given.")
        return method, []
    truth = np.concatenate(truths)[common]
    number = np.repeat(np.arange(len(truths)), [len(own) for own in truths])[common]
    averaged = number if options.scheme == Scheme.GRID else None
    scored = [(values[i], score(truth, estimates[i, common], folds=averaged)) for i in np.flatnonzero(usable)]
    best = int(np.argmin([scores.rmse for _, scores in scored]))
    chosen = scored[best][0]
    progress.info(f"TUNE chose {setting.upper()} = {chosen:g}.")
    caption = (
        f"{setting.upper()} = {chosen:g} had the least error on {common.sum():,} hidden values. "
        "The scores elsewhere in this report repeat the choice without the values that they judge."
    )
    rows = [(value, scores.rmse, scores.mae) for value, scores in scored]
    table = Table("Tuning", caption, (setting.upper(), "RMSE", "MAE"), rows, best)
    return replace(method, **{setting: chosen}), [table]
