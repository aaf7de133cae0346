"""Running sums whose terms fade exponentially, along the first axis of an array."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from .arrays import Floats, ceiling_division

#: Within a block of so many steps the sums are one matrix product, which is far quicker than a recursion.
_BLOCK = 16


@lru_cache(maxsize=256)
def _weights(kept: float, both_ways: bool) -> Floats:
    """(Steps + 2) × steps: what each step of a block, the one before it and the one after it add to its sums."""
    step = np.arange(_BLOCK)
    lag = step - np.append(step, [-1, _BLOCK])[:, None]
    return np.where(both_ways | (lag >= 0), kept ** np.abs(lag), 0.0)


def _along_rows(series: Floats, kept: float, both_ways: bool) -> Floats:
    """:func:`fading_sums` of series × steps."""
    count, steps = series.shape
    whole, rest = divmod(steps, _BLOCK)
    blocks = np.zeros((count, ceiling_division(steps, _BLOCK), _BLOCK + 2))
    blocks[:, :whole, :_BLOCK] = series[:, : steps - rest].reshape(count, whole, _BLOCK)
    blocks[:, whole:, :rest] = series[:, None, steps - rest :]
    flat = blocks.reshape(-1, _BLOCK + 2)
    if steps > _BLOCK:
        # A block's own sums at its two ends, faded from block to block, are what enters the others.
        firsts, lasts = (_weights(kept, True)[:, [0, -1]].T @ flat.T).reshape(2, count, -1)
        blocks[:, 1:, -2] = _along_rows(lasts[:, :-1], kept**_BLOCK, False)
        if both_ways:
            blocks[:, :-1, -1] = _along_rows(firsts[:, :0:-1], kept**_BLOCK, False)[:, ::-1]
    return np.asarray((flat @ _weights(kept, both_ways)).reshape(count, -1)[:, :steps])


def fading_sums(values: Floats, kept: float, both_ways: bool = False) -> Floats:
    """At each step t, the sum of ``values[s] * kept ** |t - s|`` over the steps s up to t, or over all.

    Examples
    --------
    >>> import numpy as np
    >>> from gapmend.algorithms.basics.decay import fading_sums
    >>> fading_sums(np.array([0.0, 4.0, 0.0, 0.0]), 0.5).tolist()
    [0.0, 4.0, 2.0, 1.0]
    """
    series = values.T.reshape(-1, len(values))
    return _along_rows(series, kept, both_ways).reshape(values.T.shape).T


def nearby(values: Floats, span: float) -> Floats:
    """K_span: at each step t, the sum of ``values[s] * exp(-|t - s| / span)`` over all steps s."""
    return fading_sums(values, np.exp(-1 / span), both_ways=True)
