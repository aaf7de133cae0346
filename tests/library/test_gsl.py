"""Matrix products are NumPy's own during a run, also in a process that loaded GSL first, as QGIS does on Linux."""

import ctypes.util
import os
import subprocess
import sys

import pytest

#: GSL sums in another order than OpenBLAS, so the last digits tell which of them has multiplied.
SCRIPT = """
import hashlib
import numpy as np
from gapmend.algorithms.basics.blas import single_blas_thread

def products():
    left, right = np.random.default_rng(0).normal(size=(2, 90, 900))
    singles = left.astype(np.float32) @ right.astype(np.float32).T
    found = left @ right.T, left @ left.T, left @ right[0], left[0] @ right[0], singles
    print(*(hashlib.sha256(one.tobytes()).hexdigest() for one in found))

products()
with single_blas_thread():
    products()
products()
"""


def digests(**variables):
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1", **variables}
    done = subprocess.run([sys.executable, "-c", SCRIPT], env=environment, capture_output=True, text=True, check=True)
    return done.stdout.splitlines()


def test_gsl_is_bypassed_during_a_run_and_put_back_after_it():
    own = digests()[0]
    gsl = ctypes.util.find_library("gslcblas") if sys.platform == "linux" else None
    before, during, after = digests(LD_PRELOAD=gsl or "")
    assert during == own
    assert after == before
    if before == own:
        pytest.skip("GSL cannot replace this NumPy's matrix products.")
