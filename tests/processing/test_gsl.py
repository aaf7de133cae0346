"""Matrix products are NumPy's own during a run, also in a process that loaded GSL first, as QGIS does on Linux."""

import ctypes.util
import os
import subprocess
import sys

import pytest
from running import command, environment

from gapmend.processing_provider.provider import Provider
from gapmend.processing_provider.support.gsl_option import KEEP_GSL

#: GSL sums in another order than OpenBLAS, so the last digits tell which of them has multiplied.
SCRIPT = """
import hashlib
import numpy as np
from gapmend.algorithms.basics.blas import single_blas_thread
from gapmend.processing_provider.support.gsl import gsl_bypassed

def products():
    left, right = np.random.default_rng(0).normal(size=(2, 90, 900))
    singles = left.astype(np.float32) @ right.astype(np.float32).T
    found = left @ right.T, left @ left.T, left @ right[0], left[0] @ right[0], singles
    print(*(hashlib.sha256(one.tobytes()).hexdigest() for one in found))

products()
with single_blas_thread():
    products()
with gsl_bypassed():
    with gsl_bypassed():  # another run ends first
        pass
    products()
products()
"""


def digests(**variables):
    variables = {**os.environ, "OPENBLAS_NUM_THREADS": "1", **variables}
    done = subprocess.run([sys.executable, "-c", SCRIPT], env=variables, capture_output=True, text=True, check=True)
    return done.stdout.splitlines()


def test_gsl_is_bypassed_during_a_run_and_put_back_after_it():
    own = digests()[0]
    gsl = ctypes.util.find_library("gslcblas") if sys.platform == "linux" else None
    before, in_library, during, after = digests(LD_PRELOAD=gsl or "")
    assert during == own
    assert after == in_library == before
    if before == own:
        pytest.skip("GSL cannot replace this NumPy's matrix products.")


@pytest.mark.skipif(sys.platform != "linux", reason="The option is offered on Linux alone.")
def test_the_option_comes_and_goes_with_the_provider(qgis_processing):
    from processing.core.ProcessingConfig import ProcessingConfig

    provider = Provider()
    assert provider.load()
    assert len(provider.algorithms()) > 20
    assert [option.name for option in ProcessingConfig.getSettings()["GapMend"]] == [KEEP_GSL]
    assert ProcessingConfig.getSetting(KEEP_GSL) is False
    provider.unload()
    assert "GapMend" not in ProcessingConfig.getSettings()


def test_the_log_says_so_once_and_the_variable_turns_it_off(run):
    run("sampledata", OUTPUT="sample.gpkg")
    arguments = command("stationsimple", INPUT="sample.gpkg", OUTPUT="out.csv", VALIDATE=False)

    def mentions(**variables):
        done = subprocess.run(arguments, env=environment(**variables), capture_output=True, text=True, check=True)
        return done.stdout.count("not the slower GSL")

    if not (usual := mentions()):
        pytest.skip("This QGIS leaves NumPy its own BLAS.")
    assert (usual, mentions(**{KEEP_GSL: "1"})) == (1, 0)
