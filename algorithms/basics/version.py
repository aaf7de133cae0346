"""The release, and a digest that tells apart any two states of the library."""

from __future__ import annotations

import hashlib
from pathlib import Path

VERSION = "1.2.0"


def _digest() -> str:
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*.py"), key=Path.as_posix):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:12]


#: Tiles are only ever mixed, from a cluster or an earlier run, within one build.
BUILD = f"{VERSION}+{_digest()}"
