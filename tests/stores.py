"""Run the tiled pipeline on a stack that is in memory, without files of any format."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from gapmend.algorithms import Note, Options, Progress
from gapmend.algorithms.basics.flags import no_flags
from gapmend.algorithms.pipeline.tiling.census import take_census
from gapmend.algorithms.pipeline.tiling.run import fill_store
from gapmend.algorithms.pipeline.tiling.store import Planes, SceneBands, Store, StoredDriver
from gapmend.algorithms.pipeline.tiling.windows import Budget, Window


def store_of(stack, folder):
    window, images = Window.over(stack.values.shape), len(stack.values)
    stored = Planes(Path(folder, "values.bin"), stack.values.shape, "<f8").create()
    for image, values in enumerate(stack.values):
        stored.write(image, window, values)
    area = Planes(Path(folder, "area.bin"), (1, *window.shape), "?").create()
    area.write(0, window, stack.inside)
    packing = np.tile([1.0, 0.0], (images, 1))
    census, _ = take_census(stored, area, None, packing, (), stack.area is None and images > 1, Progress())
    drivers = []
    for name, values in stack.drivers.items():
        planes = Planes(Path(folder, f"{name}.bin"), stack.values.shape, "<f4").create()
        for image, plane in enumerate(values):
            planes.write(image, window, plane)
        drivers.append(StoredDriver(name, planes, name))
    bands = SceneBands()
    for colour, values in stack.bands.items():
        Path(folder, colour).mkdir()
        bands.stores[colour] = store_of(replace(stack, values=values, bands={}, drivers={}), Path(folder, colour))
    store = Store(stored, area, None, packing, stack.dates, stack.seasons, census, stack.wraps)
    return replace(store, drivers=tuple(drivers), bands=bands)


def fill_in_tiles(stack, method, options=None, progress=None, tile_size=None, megabytes=1000):
    """The result, with the pieces that were handed out in place of its overview."""
    shape = stack.values.shape
    planes = {name: np.empty(shape) for name in ("values", "lower", "upper")}
    planes |= {"notes": np.empty(shape, np.uint8), "flags": no_flags(shape)}

    def take(piece):
        for name, plane in planes.items():
            plane[piece.image][piece.window.slices] = getattr(piece, name)

    with tempfile.TemporaryDirectory() as folder:
        budget = Budget(megabytes, tile_size)
        result = fill_store(store_of(stack, folder), method, options or Options(), budget, take, progress or Progress())
    filled = np.where(planes["notes"] == Note.OBSERVED, stack.values, planes.pop("values"))
    return replace(result, filled=filled, **planes)
