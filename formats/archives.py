"""The files inside a zip, tar or compressed file, for tables and rasters alike."""

from __future__ import annotations

import bz2
import gzip
import lzma
import re
import shutil
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any

from ..algorithms.basics.errors import InputError, require
from ..algorithms.basics.progress import Progress

_STREAMS: dict[str, Any] = {".gz": gzip.open, ".bz2": bz2.open, ".xz": lzma.open}
_TAR_ENDINGS = ".tar", ".tgz", ".tar.gz"
#: A download may be a zip of zips of gzipped files.
_DEEPEST = 3
_BLOCK = 1 << 22
#: Unpacking stops before it leaves less than this many bytes free.
_DISK_MARGIN = 1 << 28
_FAULTS = (OSError, EOFError, RuntimeError, zipfile.BadZipFile, tarfile.TarError, zlib.error, lzma.LZMAError)


def is_packed(path: Path) -> bool:
    """Tell by its name whether a file is an archive or compressed."""
    return path.name.lower().endswith((".zip", *_TAR_ENDINGS, *_STREAMS))


@contextmanager
def unpacked(paths: list[Path], progress: Progress) -> Iterator[list[Path]]:
    """The same files, with each archive replaced by its members in a temporary folder that lasts for the block."""
    if not any(map(is_packed, paths)):
        yield paths
        return
    folder = Path(tempfile.mkdtemp(prefix="gapmend-"))
    try:
        yield [member for path in paths for member in _unpack(path, folder, _DEEPEST, progress)]
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _unpack(path: Path, parent: Path, depth: int, progress: Progress) -> list[Path]:
    if not depth or not is_packed(path):
        return [path]
    root = Path(tempfile.mkdtemp(dir=parent))
    folders: dict[str, Path] = {}
    files = set()
    for name, copy_into in members(path, progress):
        inner, _, base = name.rpartition("/")
        if base[:1] not in ".~" and "__MACOSX" not in inner:
            files.add(copy_into(folders.setdefault(inner, root / str(len(folders)))))
    return [file for member in sorted(files) for file in _unpack(member, parent, depth - 1, progress)]


def members(path: Path, progress: Progress) -> Iterator[tuple[str, Callable[[Path], Path]]]:
    """Each file in an archive, in the order stored: its name, and a function that copies it into a folder."""
    with _unpacking(path):
        for name, opener in _openers(path):
            name = name.replace("\\", "/").removeprefix("./")
            yield name, partial(_copy, path, name, opener, progress)


@contextmanager
def _unpacking(path: Path) -> Iterator[None]:
    try:
        yield
    except _FAULTS as error:
        raise InputError(
            f"'{path.name}' cannot be unpacked ({error}). Download it again, or unpack it first."
        ) from None


def _openers(path: Path) -> Iterator[tuple[str, Callable[[], Any]]]:
    if path.name.lower().endswith(_TAR_ENDINGS):
        with tarfile.open(path) as bundle:
            yield from ((item.name, partial(bundle.extractfile, item)) for item in bundle if item.isfile())
    elif path.suffix.lower() == ".zip":
        with zipfile.ZipFile(path) as zipped:
            yield from ((item.filename, partial(zipped.open, item)) for item in zipped.infolist() if not item.is_dir())
    else:
        yield path.stem, partial(_STREAMS[path.suffix.lower()], path)


def _copy(archive: Path, name: str, opener: Callable[[], IO[bytes]], progress: Progress, folder: Path) -> Path:
    # Only the last part of a member's name is used, so that it cannot lead out of the folder.
    target = folder / re.sub(r'[<>:"|?*\x00-\x1f]', "_", name.rpartition("/")[2])
    folder.mkdir(parents=True, exist_ok=True)
    with _unpacking(archive), opener() as stream, target.open("wb") as file:
        while block := stream.read(_BLOCK):
            progress.check()
            require(
                shutil.disk_usage(folder).free > _DISK_MARGIN,
                f"There is no room to unpack '{archive.name}' in '{folder}'. Unpack it elsewhere first.",
            )
            file.write(block)
    return target
