"""The switch by which a user keeps GapMend from bypassing GSL: an option of Processing, or an environment variable."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from ...algorithms.basics.progress import Progress
from .gsl import gsl_bypassed

#: The name of the option and of the variable.
KEEP_GSL = "GAPMEND_KEEP_GSL"
#: A script may use the provider without the Processing plugin, which holds the options.
_CONFIGURATION = "processing.core.ProcessingConfig"


def add_gsl_option(provider_name: str) -> None:
    """Offer the switch under Options → Processing → Providers, on the one system where it matters."""
    if sys.platform == "linux":
        with suppress(ImportError):
            from processing.core.ProcessingConfig import ProcessingConfig, Setting

            option = Setting(provider_name, KEEP_GSL, "Leave NumPy's matrix products with GSL (slower)", False)
            ProcessingConfig.addSetting(option)
            option.read()


def remove_gsl_option() -> None:
    """Take the switch out of the options. Its value stays in the user's profile."""
    if module := sys.modules.get(_CONFIGURATION):
        module.ProcessingConfig.settings.pop(KEEP_GSL, None)


@contextmanager
def fast_products(progress: Progress) -> Iterator[None]:
    """Bypass GSL during a block unless that is switched off, and say so in the log if it changes anything."""
    module = sys.modules.get(_CONFIGURATION)
    if os.environ.get(KEEP_GSL, "") not in ("", "0") or (module and module.ProcessingConfig.getSetting(KEEP_GSL)):
        yield
        return
    with gsl_bypassed() as changed:
        if changed:
            progress.info(
                "For this run NumPy uses its own BLAS, not the slower GSL that QGIS loaded. Processing's options "
                f"for GapMend, or {KEEP_GSL}=1, turn that off."
            )
        yield
