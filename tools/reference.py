"""Write the parameter reference from the algorithms themselves."""

from __future__ import annotations

import sys
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from qgis.core import QgsApplication

from gapmend.processing_provider.provider import ALGORITHMS


def _row(definition: Any) -> str:
    default, text = definition.defaultValue(), f"{definition.description()}. {definition.help()}"
    if definition.type() == "enum":
        text += " " + "; ".join(f"{number} {label}" for number, label in enumerate(definition.options())) + "."
    if definition.isDestination():
        default = "output"
    elif isinstance(default, list):
        default = ", ".join(map(str, default))
    elif isinstance(default, (bool, float)):
        default = str(default).lower().removesuffix(".0")
    return f"| `{definition.name()}` | {'' if default is None else default} | {text} |"


def _table(rows: Iterable[str]) -> list[str]:
    return ["| Parameter | Default | Meaning |", "|---|---|---|", *rows, ""]


def reference() -> str:
    """As Markdown. A parameter that is the same in four or more algorithms is given once."""
    algorithms = [algorithm().create() for algorithm in ALGORITHMS]
    rows = {
        algorithm: {_row(item): item.name() for item in algorithm.parameterDefinitions()} for algorithm in algorithms
    }
    counts = Counter(row for own in rows.values() for row in own)
    lines = ["# Parameters", "", "`make docs` writes this page from the algorithms. Ids start with `gapmend:`.", ""]
    shared: dict[str, dict[str, None]] = {"stations": {}, "rasters": {}}
    for algorithm, own in rows.items():
        kind = "rasters" if "raster" in algorithm.name() else "stations"
        common = [row for row, name in own.items() if counts[row] >= 4 and name not in ("ITERATIONS", "TUNE")]
        shared[kind].update(dict.fromkeys(common))
        lines += [f"## {algorithm.name()}", "", f"**{algorithm.displayName()}.** {algorithm.shortDescription()}", ""]
        if len(common) < len(own):
            lines += _table(row for row in own if row not in common)
        if common:
            lines += [f"[Common parameters](#common-to-{kind}): {', '.join(f'`{own[row]}`' for row in common)}.", ""]
        if results := [out for out in algorithm.outputDefinitions() if out.name() not in own.values()]:
            lines += [f"For models: {', '.join(f'`{out.name()}`' for out in results)}.", ""]
    for kind, found in shared.items():
        lines += [f"## Common to {kind}", "", *_table(found)]
    return "\n".join(lines)


if __name__ == "__main__":
    application = QgsApplication([], False)
    Path(sys.argv[1]).write_text(reference(), "utf-8")
