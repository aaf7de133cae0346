"""Fixtures for all tests. `make pytest` puts the package on the path as gapmend."""

import os

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "quick", derandomize=True, database=None, deadline=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def shared():
    """The folder of real data and reference results, which is not part of the project."""
    from realdata import SHARED

    if not SHARED.is_dir():
        if os.environ.get("CI"):
            pytest.fail(f"CI must have the real data in {SHARED}")
        pytest.skip(f"the real data is not in {SHARED}")
    return SHARED


@pytest.fixture(scope="session")
def provider(qgis_app):
    """The provider with its algorithms, outside the registry, so that the plugin can be loaded beside it."""
    from gapmend.processing_provider.provider import Provider

    found = Provider()
    found.refreshAlgorithms()
    return found


@pytest.fixture
def run(provider, tmp_path, monkeypatch):
    """Run an algorithm in this process, in a temporary folder."""
    from running import Runner

    monkeypatch.chdir(tmp_path)
    runner = Runner(provider)
    yield runner
    assert runner.close() == 0, "A context outlived its run. Freed after QGIS has closed, it would crash a script."
