"""Fill several variables of one network, each with the help of the others."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from ..basics.errors import InputError, listing, require
from ..basics.options import Options
from ..basics.progress import Progress
from ..contract.method import Method
from ..data.panel import Panel
from ..methods.stations.auto import AutoStations
from ..screening.driver_values import about
from ..screening.preparation import prepare
from ..screening.screen import screen
from .filling import screen_and_fill
from .ordering import keep_order, out_of_order
from .result import Result


def fill_variables(
    panels: Mapping[str, Panel],
    method: Method[Panel] | None = None,
    options: Options | Mapping[str, Options] | None = None,
    progress: Progress | None = None,
) -> dict[str, Result[Panel]]:
    """Fill several variables of the same stations, each with the others as its drivers.

    Only observations help: no variable sees another's fills or suspects. Where the real gaps hit several
    variables at once, validation hides them together. An order that the observations keep, such as
    tmin <= tmax, is kept by the fills and their intervals; the scores are those before that step. The few
    observations that break it are suspects.

    Parameters
    ----------
    panels : mapping of str to Panel
        Each variable by its name, on the same times and stations. Each may have drivers of its own.
    method : Method, optional
        Left out, it is :class:`AutoStations`. :class:`Flknn` also learns from the other variables. The other
        methods fill each by itself.
    options : Options or mapping of str to Options, optional
        The same for all, or by name where their kinds, bounds or units differ.
    progress : Progress, optional
        Receives the progress and the log, in which each line begins with its variable's name.

    Returns
    -------
    dict of str to Result
        What :func:`fill` gives, for each name.

    Raises
    ------
    InputError
        If the panels differ in their times or stations, or one of them cannot be filled.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from gapmend import Options, Panel
    >>> from gapmend.algorithms.pipeline.variables import fill_variables
    >>> rng = np.random.default_rng(0)
    >>> tmax = pd.DataFrame({"A": rng.normal(20, 5, 200)}, pd.date_range("2024-01-01", periods=200))
    >>> tmin = tmax - rng.uniform(0, 2, (200, 1))
    >>> tmin.iloc[50:60] = np.nan
    >>> panels = {"tmax": Panel.from_frame(tmax), "tmin": Panel.from_frame(tmin)}
    >>> results = fill_variables(panels, options=Options(validate=False))
    >>> below = results["tmax"].filled - results["tmin"].filled
    >>> bool(((below >= 0) & (below < 3)).all())
    True
    """
    progress = progress or Progress()
    method = method or AutoStations()
    _require_alike(panels)
    chosen = _options_by_name(options, panels)
    screened = {}
    for name, panel in panels.items():
        with _naming(name):
            screened[name] = _screened(panel, method, chosen[name], progress.silent())
    crossed = out_of_order(screened)
    observations = {
        name: own.quantity.as_drivers(name, np.where(crossed[name] > 0, np.nan, own.values))
        for name, own in screened.items()
    }

    results = {}
    for number, (name, panel) in enumerate(panels.items()):
        drivers = {part: values for other in panels if other != name for part, values in observations[other].items()}
        watch = about(name, progress.part(number / len(panels), (number + 1) / len(panels)))
        driven = replace(panel, drivers={**panel.drivers, **drivers})
        with _naming(name):
            results[name] = screen_and_fill(driven, method, chosen[name], watch, known=crossed[name])
    return keep_order(results, progress)


@contextmanager
def _naming(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        error.__traceback__ = None  # from Python 3.12 on it is a cycle, which holds all that the callers have open
        raise InputError(f"{name}: {error}") from None


def _require_alike(panels: Mapping[str, Panel]) -> None:
    require(
        isinstance(panels, Mapping) and panels and all(isinstance(panel, Panel) for panel in panels.values()),
        "fill_variables takes a Panel for each name, such as {'tmin': Panel.from_frame(tmin), …}. For a long table, "
        "call fill_frame with a list in value=.",
    )
    (first_name, first), *others = panels.items()
    for name, panel in others:
        require(
            panel.stations == first.stations and np.array_equal(panel.times, first.times),
            f"'{name}' and '{first_name}' differ in their times or their stations. Give both the same rows and "
            "columns, as DataFrame.align does.",
        )


def _options_by_name(
    options: Options | Mapping[str, Options] | None, panels: Mapping[str, Panel]
) -> dict[str, Options]:
    if not isinstance(options, Mapping):
        return dict.fromkeys(panels, options or Options())
    unknown = [name for name in options if name not in panels]
    require(not unknown, f"There are options for {listing(unknown)}, but the variables are {listing(panels)}.")
    return {name: options.get(name, Options()) for name in panels}


def _screened(panel: Panel, method: Method[Panel], options: Options, progress: Progress) -> Panel:
    """A variable by itself, without codes and without the suspects that it shows."""
    return screen(prepare(replace(panel, drivers={}), options, progress)[0], method.automatic, options, progress).data
