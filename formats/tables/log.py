"""Put the account of an import into the log."""

from __future__ import annotations

from dataclasses import replace

from ...algorithms.basics.errors import counted, listing
from ...algorithms.basics.progress import Progress
from .reading import ImportAccount, Remark, TableReading

#: Columns that are left out are all named, up to this many; a network's hundreds of stations need not be.
_MOST_LEFT_OUT = 250
_MOST_USED = 12


def remarking(reading: ImportAccount, progress: Progress) -> Progress:
    """Make a ``Progress`` whose messages go into the reading instead of the log."""
    return replace(
        progress,
        info=lambda text: reading.remarks.append(Remark(text, False)),
        warn=lambda text: reading.remarks.append(Remark(text, True)),
    )


def log_reading(reading: ImportAccount, progress: Progress) -> None:
    """Log each file, each column's role, the rows that were passed over, and the remarks."""
    for name, why in reading.skipped_files.items():
        (progress.warn if why.is_warning else progress.info)(f"{name} {why.text}")
    previous = None
    for table in reading.tables:
        _log_table(table, previous, progress)
        previous = table
    for remark in reading.remarks:
        (progress.warn if remark.is_warning else progress.info)(remark.text)


def _log_table(table: TableReading, previous: TableReading | None, progress: Progress) -> None:
    known = f"{table.known_format} format; " if table.known_format else ""
    rows = f"; {counted(table.rows, 'row')} read" if table.rows else ""
    if previous and previous.columns == table.columns:
        progress.info(f"{table.name}: {known}{table.form}{rows}; columns as above.")
    else:
        progress.info(f"{table.name}: {known}{table.form}{rows}. {table.note}".rstrip())
        groups: dict[tuple[bool, str], list[str]] = {}
        for column in sorted(table.columns, key=lambda column: not column.is_used):
            groups.setdefault((column.is_used, column.role), []).append(column.name)
        for (is_used, role), names in groups.items():
            heading = role[0].upper() + role[1:] if is_used else f"Left out, as {role}"
            progress.info(f"  {heading}: {listing(names, _MOST_USED if is_used else _MOST_LEFT_OUT)}.")
    for rows_left in table.left_out:
        where = "line" if rows_left.count == 1 else "from line"
        count = f"{counted(rows_left.count, 'row')} ({where} {rows_left.first_line}: '{rows_left.example}')"
        verdict = rows_left.reason if rows_left.reason.startswith("read ") else f"left out, as {rows_left.reason}"
        if rows_left.matters:
            progress.warn(f"{table.name}: {count} {verdict}.")
        else:
            progress.info(f"  {count} {verdict}.")
