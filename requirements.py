"""The Python packages that GapMend uses, and how to install them. This file imports none."""

from __future__ import annotations

import importlib.util
import sys
from pathlib import Path

REQUIRED = ("numpy", "scipy", "pandas", "matplotlib", "jinja2", "osgeo")
_PIP_NAMES = {"sklearn": "scikit-learn", "osgeo": "gdal"}
_DEBIAN_NAMES = {"osgeo": "gdal"}


def missing_modules() -> list[str]:
    """The required modules that this Python lacks."""
    return [name for name in REQUIRED if importlib.util.find_spec(name) is None]


def install_hint(module: str) -> str:
    """The end of a sentence that starts with "… needs"."""
    package = _PIP_NAMES.get(module, module)
    if (Path(sys.prefix) / "conda-meta").is_dir():
        how = f"Run 'conda install -c conda-forge {package}'"
    elif sys.platform == "win32":
        how = f"Open the OSGeo4W Shell and run 'python -m pip install {package}'"
    elif sys.platform == "darwin":
        how = f"Run '{Path(sys.prefix) / 'bin' / 'python3'} -m pip install {package}' in Terminal"
    elif Path("/etc/debian_version").exists() and sys.prefix == "/usr":
        how = f"Run 'sudo apt install python3-{_DEBIAN_NAMES.get(module, module)}'"
    else:
        how = f"Install it with your package manager or with 'python3 -m pip install {package}'"
    return f"the Python package {package}, which is not installed. {how}, then restart QGIS."
