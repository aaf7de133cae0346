"""Replace several files, all or none."""

from __future__ import annotations

import os
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from ..algorithms.basics.errors import InputError

#: The seconds between tries to move a file. On Windows a virus scanner, or a map that is still being drawn,
#: holds a file for a moment.
_PAUSES = (0.05, 0.1, 0.25, 0.5, 1.0)


@dataclass(frozen=True)
class Change:
    """``new`` takes the place of ``target``, which waits at ``backup``. With no ``new``, the target is removed."""

    output: str
    target: Path
    new: Path | None
    backup: Path


class NotRestored(InputError):
    """An older file could not be put back, so its backup must be kept."""


def why_locked(path: Path) -> str:
    """The system's reason why an existing file cannot be replaced now; empty if it can be."""
    try:
        path.open("r+b").close()
        path.replace(path)  # Windows refuses this while any program has the file open
    except OSError as error:
        return error.strerror or str(error)
    return ""


@contextmanager
def replaced(changes: Sequence[Change]) -> Iterator[None]:
    """Make the changes in order. They are undone if one of them, or the block, fails."""
    made: list[Change] = []
    try:
        for change in changes:
            _make(change, made)
        yield
    except BaseException as error:
        stuck = [change for change in reversed(made) if not _undo(change)]
        if stuck:
            error.__traceback__ = None  # from Python 3.12 on it is a cycle, which holds all that the callers have open
            raise NotRestored(
                f"{error} '{stuck[0].target}' could not be put back as it was. Any older file of that name is in "
                f"'{stuck[0].backup.parent}'."
            ) from None
        raise


def _make(change: Change, made: list[Change]) -> None:
    """Make one change, and add it to ``made`` as soon as there is something to undo."""
    try:
        change.backup.parent.mkdir(exist_ok=True)
        if os.path.lexists(change.target) and not (change.new and _linked(change.target, change.backup)):
            _move(change.target, change.backup)
            made.append(change)
        if change.new:
            _move(change.new, change.target)
            if change not in made:
                made.append(change)
    except OSError as error:
        raise InputError(
            f"{change.output} cannot replace '{change.target}': {error.strerror}. No output was written. Close it in "
            "other programs, or choose another name."
        ) from None


def _linked(target: Path, backup: Path) -> bool:
    """Back a file up by a second name, if the disk allows it. Its place is then never empty, even after a crash."""
    if why_locked(target):  # the second name could not be removed either
        return False
    try:
        os.link(target, backup)
    except OSError:
        return False
    return True


def _undo(change: Change) -> bool:
    try:
        if os.path.lexists(change.backup):
            _move(change.backup, change.target)
        else:
            change.target.unlink()
    except OSError:
        return False
    return True


def _move(source: Path, target: Path) -> None:
    for pause in _PAUSES:
        try:
            source.replace(target)
        except PermissionError:
            time.sleep(pause)
        else:
            return
    source.replace(target)
