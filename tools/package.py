"""Make the plugin's zip, or install the plugin into a QGIS profile."""

from __future__ import annotations

import argparse
import configparser
import os
import re
import shutil
import sys
import zipfile
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
#: What the QGIS plugin repository insists on, and only the publisher can give.
CONTACTS = "email", "repository", "tracker", "homepage"


def shipped_files() -> Iterator[Path]:
    """Relative to the checkout."""
    for part in (ROOT / "tools" / "shipped.txt").read_text().split():
        for path in sorted((ROOT / part).rglob("*")) or [ROOT / part]:
            relative = path.relative_to(ROOT)
            if path.is_file() and not any(name[0] == "." or name == "__pycache__" for name in relative.parts):
                yield relative


def write_zip(folder: Path, given: dict[str, str]) -> Path:
    """The same checkout and contacts always give the same bytes."""
    metadata = (ROOT / "metadata.txt").read_text("utf-8")
    for name, text in given.items():
        metadata = re.sub(f"(?m)^{name}=.*\n", "", metadata) + f"{name}={text}\n"
    parsed = configparser.ConfigParser(interpolation=None)
    parsed.read_string(metadata)
    folder.mkdir(parents=True, exist_ok=True)
    target = folder / f"gapmend-{parsed['general']['version']}.zip"
    with zipfile.ZipFile(target, "w") as archive:
        for path in shipped_files():
            entry = zipfile.ZipInfo(f"gapmend/{path.as_posix()}")
            entry.external_attr = 0o100644 << 16
            content = metadata.encode() if path == Path("metadata.txt") else (ROOT / path).read_bytes()
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)
    return target


def install(profile: str) -> Path:
    """Copy the plugin into the profile, and enable it there."""
    from qgis.core import Qgis
    from qgis.PyQt.QtCore import QSettings, QStandardPaths

    generation = f"QGIS{Qgis.QGIS_VERSION_INT // 10000}"
    data = Path(QStandardPaths.writableLocation(QStandardPaths.StandardLocation.GenericDataLocation))
    profiles = Path(os.environ.get("QGIS_CUSTOM_CONFIG_PATH") or data / "QGIS" / generation) / "profiles"
    chosen = QSettings(str(profiles / "profiles.ini"), QSettings.Format.IniFormat).value(
        "core/defaultProfile", "default"
    )
    folder = profiles / (profile or chosen)
    target = folder / "python" / "plugins" / "gapmend"
    if target.resolve() != ROOT:
        if target.is_symlink():
            target.unlink()
        shutil.rmtree(target, ignore_errors=True)
        for path in shipped_files():
            (target / path).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(ROOT / path, target / path)
    settings = QSettings(str(folder / "QGIS" / f"{generation}.ini"), QSettings.Format.IniFormat)
    settings.setValue("PythonPlugins/gapmend", True)
    settings.sync()
    return target


def main() -> None:
    """The command line."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("action", choices=("zip", "install"))
    parser.add_argument("--folder", type=Path, default=ROOT / "dist")
    for name in (*CONTACTS, "author", "profile"):
        parser.add_argument(f"--{name}", default="")
    arguments = parser.parse_args()
    if arguments.action == "install":
        print(f"GapMend is installed and enabled in {install(arguments.profile)}. Restart QGIS.")
        return
    given = {name: text for name in (*CONTACTS, "author") if (text := getattr(arguments, name))}
    print(write_zip(arguments.folder, given))
    if lacking := [name.upper() for name in CONTACTS if name not in given]:
        print(f"It installs as it is. To publish it, also give make zip: {', '.join(lacking)}.", file=sys.stderr)


if __name__ == "__main__":
    main()
