"""Outputs are written beside their place, and moved into it only when all are whole."""

from __future__ import annotations

import os
import secrets
import shutil
import zlib
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, ExitStack, nullcontext
from dataclasses import dataclass
from pathlib import Path

from ..algorithms.basics.errors import InputError, require
from ..algorithms.basics.progress import Progress
from .geopackage import require_writable, table_names, tables_added
from .inputs import METADATA, PARTS, Inputs, same_file
from .provenance import is_our_metadata
from .replacing import Change, NotRestored, replaced, why_locked

#: Added to a file's name, these name side files of an older output that would mislead beside the new one.
_STALE_ENDINGS = (".aux.xml", ".ovr", ".msk", ".filled", "-wal", "-shm", "-journal")

#: Closes whatever this program has open of some files, for the length of a block.
Closing = Callable[[Sequence[Path]], AbstractContextManager[object]]


@dataclass(frozen=True)
class _Output:
    """An output that is written to ``staged``. It becomes the file ``target``, or the ``table`` in that file."""

    name: str
    target: Path
    table: str
    staged: Path

    @property
    def problem(self) -> str:
        table = f"the table '{self.table}' of " if self.table else ""
        return f"{self.name} cannot be written to {table}'{self.target}'"

    @property
    def parts(self) -> list[Path]:
        """The places of the other files of its format, such as a shapefile's .dbf."""
        return [self.target.with_suffix(suffix) for suffix in PARTS.get(self.target.suffix.lower(), ())]

    def change(self, target: Path, new: Path | None) -> Change:
        return Change(self.name, target, new, self.staged.parent / "older" / target.name)


def _prefix(target: Path, table: str) -> str:
    return f".gapmend-{zlib.crc32(os.fsencode(target.name + table)):08x}-"


class Staging:
    """A run's outputs until they are whole. Use it as a context: what was not committed is removed on the way out.

    None of the ``inputs`` is replaced or removed. ``closing`` closes this program's own layers of some files, which
    Windows could not replace otherwise.
    """

    def __init__(self, inputs: Inputs | None = None, closing: Closing = nullcontext) -> None:
        self._inputs = inputs or Inputs()
        self._closing = closing
        self._outputs: list[_Output] = []

    def __enter__(self) -> Staging:
        return self

    def __exit__(self, kind: object, error: object, traceback: object) -> None:
        if not isinstance(error, NotRestored):
            for output in self._outputs:
                shutil.rmtree(output.staged.parent, ignore_errors=True)

    def reserve(self, name: str, destination: Path, table: str = "") -> Path:
        """The path to write an output to. It fails now, and not after the work, if the output cannot be kept.

        With a ``table``, the destination is a GeoPackage whose other tables stay.
        """
        target = destination.resolve()
        # Not tempfile.mkdtemp: on Windows its folder passes rights for the owner alone to the files in it.
        folder = target.with_name(_prefix(target, table) + secrets.token_hex(4))
        output = _Output(name, target, table, folder / target.name)
        self._require_no_input(output)
        self._require_unshared(output)
        require(not target.is_dir(), f"{output.problem}: that is a folder. Give a file name.")
        if target.exists():
            self._require_replaceable(output)
        elif not table:
            self._require_free_names(output, output.parts)
        try:
            folder.mkdir()
        except OSError as error:
            raise InputError(
                f"{output.problem}: {error.strerror}. Choose a folder that exists and can be written to."
            ) from None
        self._outputs.append(output)
        return output.staged

    def check_inputs(self) -> None:
        """Raise ``InputError`` if an output would replace an input, such as one that was found after the start."""
        for output in self._outputs:
            self._require_no_input(output)

    def _require_no_input(self, output: _Output, side_files: Sequence[Path] = ()) -> None:
        remedy = "an input, and inputs are never overwritten. Choose another name."
        if output.table:
            read = self._inputs.include(output.target, output.table)
            there = read and output.table.lower() in map(str.lower, table_names(output.target))
            require(not there, f"{output.problem}: that is {remedy}")
            return
        require(not self._inputs.include(output.target), f"{output.problem}: that is {remedy}")
        for path in (*output.parts, *side_files):
            require(not self._inputs.include(path), f"{output.problem}: its '{path.name}' is {remedy}")

    def _require_unshared(self, output: _Output) -> None:
        for other in self._outputs:
            two_tables = output.table and other.table and output.table.lower() != other.table.lower()
            shared = any(
                same_file(ours, theirs) or str(ours).lower() == str(theirs).lower()  # as macOS compares them
                for ours in (output.target, *output.parts)
                for theirs in (other.target, *other.parts)
            )
            require(two_tables or not shared, f"{output.problem}: {other.name} goes there. Choose another name.")

    def _require_replaceable(self, output: _Output) -> None:
        target, problem = output.target, output.problem
        require(target.is_file(), f"{problem}: that is not an ordinary file. Choose another name.")
        require(os.access(target, os.W_OK), f"{problem}: the file is read-only. Choose another name.")
        if output.table:
            require_writable(target, problem)
            return
        files = [path for path in (target, *output.parts) if path.exists()]
        if any(map(why_locked, files)):
            with self._closing([target]):
                reason = next(filter(None, map(why_locked, files)), "")
            require(not reason, f"{problem}: {reason}. Close it in other programs, or choose another name.")

    @staticmethod
    def _require_free_names(output: _Output, side_files: Sequence[Path]) -> None:
        """A file with a side file's name is another's, if there is no older output for it to belong to."""
        for path in side_files:
            require(
                not path.exists(),
                f"{output.problem}: that would replace '{path.name}' beside it. Remove that file, or choose another "
                "name.",
            )

    def commit(self, progress: Progress | None = None) -> None:
        """Put all outputs in their places, or none. Then clear what killed runs have left for those places."""
        progress = progress or Progress()
        self.check_inputs()
        for output in self._outputs:
            require(
                output.staged.exists(),
                f"{output.name} was not written: another run has just made '{output.target}'. Run again.",
            )
        files, additions = self._files_and_additions(progress)
        older = [output.target for output in self._outputs if output.target.exists()]
        with self._closing(older), ExitStack() as replacements, ExitStack() as transactions:
            # The slow step comes first, and can be cancelled. The transactions end first, so that a failure of
            # theirs still puts the older files back.
            for target, tables in additions.items():
                transactions.enter_context(tables_added(target, tables, progress))
            progress.check()
            changes: list[Change] = []
            for output in files:
                changes += self._changes(output, [change.target for change in changes], progress)
            replacements.enter_context(replaced(changes))
        for output in self._outputs:
            for folder in output.target.parent.glob(f"{_prefix(output.target, output.table)}*"):
                shutil.rmtree(folder, ignore_errors=True)

    def _files_and_additions(self, progress: Progress) -> tuple[list[_Output], dict[Path, dict[str, Path]]]:
        """The outputs that move as files, and the tables for each existing GeoPackage.

        The tables of a new GeoPackage are gathered in the file of the first, which then moves like any other.
        """
        files: dict[Path, _Output] = {}
        additions: dict[Path, dict[str, Path]] = {}
        for output in self._outputs:
            if output.table and output.target.exists():
                additions.setdefault(output.target, {})[output.table] = output.staged
            elif output.target in files:
                with tables_added(files[output.target].staged, {output.table: output.staged}, progress):
                    progress.check()
            else:
                files[output.target] = output
        return list(files.values()), additions

    def _changes(self, output: _Output, taken: Sequence[Path], progress: Progress) -> list[Change]:
        """What is removed and replaced for one output, with its main file last."""
        target = output.target
        new = {target.with_name(path.name): path for path in sorted(output.staged.parent.iterdir())}
        del new[target]
        metadata = target.with_suffix(METADATA)
        if metadata in new and not self._may_describe(metadata, taken):
            del new[metadata]
            progress.warn(
                f"'{metadata.name}' belongs to something else and is left as it is, so the settings that made "
                f"'{target.name}' are not recorded beside it."
            )
        if not target.exists():
            by_suffix = [path for path in new if path != metadata and not path.name.startswith(target.name)]
            self._require_free_names(output, by_suffix)
        stale = [target.with_name(target.name + ending) for ending in _STALE_ENDINGS] + output.parts
        stale = [path for path in stale if path.exists() and path not in new]
        self._require_no_input(output, [*stale, *new])
        return [
            *(output.change(path, None) for path in stale),
            *(output.change(path, source) for path, source in new.items()),
            output.change(target, output.staged),
        ]

    def _may_describe(self, metadata: Path, taken: Sequence[Path]) -> bool:
        """Whether a metadata file may be written: its place is free, or holds ours of something that is no input."""
        if metadata in taken:
            return False
        return not metadata.exists() or (is_our_metadata(metadata) and not self._inputs.include(metadata))
