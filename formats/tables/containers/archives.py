"""The files of an input: one file, those of a folder, or those inside a zip, tar or gzip file."""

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
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from ....algorithms.basics.errors import InputError, require
from ....algorithms.basics.progress import Progress

_STREAMS: dict[str, Any] = {".gz": gzip.open, ".bz2": bz2.open, ".xz": lzma.open}
_PACKED = frozenset({".zip", ".tar", ".tgz", *_STREAMS})
#: A download may be a zip of zips of gzipped files.
_DEEPEST = 3
_BLOCK = 1 << 22
#: Unpacking stops before it leaves less than this many bytes free.
_DISK_MARGIN = 1 << 28
_FAULTS = (OSError, EOFError, RuntimeError, zipfile.BadZipFile, tarfile.TarError, zlib.error, lzma.LZMAError)


def is_packed(path: Path) -> bool:
    """Tell by its name whether a file is an archive or compressed."""
    return path.suffix.lower() in _PACKED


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
    members = []
    try:
        for name, stream in _members(path):
            inner, _, base = name.replace("\\", "/").rpartition("/")
            if base[:1] in ".~" or "__MACOSX" in inner:
                continue
            # Only the last part of a member's name is used, so that it cannot lead out of the folder.
            folder = folders.setdefault(inner, root / str(len(folders)))
            folder.mkdir(exist_ok=True)
            members.append(folder / re.sub(r'[<>:"|?*\x00-\x1f]', "_", base))
            _copy(stream, members[-1], path.name, progress)
    except _FAULTS as error:
        raise InputError(
            f"'{path.name}' cannot be unpacked ({error}). Download it again, or unpack it first."
        ) from None
    return [file for member in sorted(set(members)) for file in _unpack(member, parent, depth - 1, progress)]


def _members(path: Path) -> Iterator[tuple[str, IO[bytes]]]:
    suffix = path.suffix.lower()
    if suffix in _STREAMS:
        with _STREAMS[suffix](path) as stream:
            yield path.stem, stream
    elif suffix == ".zip":
        with zipfile.ZipFile(path) as archive:
            for item in archive.infolist():
                with archive.open(item) as stream:
                    yield item.filename, stream
    else:
        with tarfile.open(path) as bundle:
            for member in bundle:
                if member.isfile() and (stream := bundle.extractfile(member)):
                    yield member.name, stream


def _copy(stream: IO[bytes], target: Path, archive: str, progress: Progress) -> None:
    with target.open("wb") as file:
        while block := stream.read(_BLOCK):
            progress.check()
            require(
                shutil.disk_usage(target.parent).free > _DISK_MARGIN,
                f"There is no room to unpack '{archive}' in the temporary folder. Unpack it elsewhere first.",
            )
            file.write(block)
