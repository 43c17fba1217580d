import os
import shutil
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference():
    """The folder of other people's reference files, which are read in place."""
    folder = os.environ.get("GRIDCAST_REFERENCE")
    if not folder or not Path(folder).is_dir():
        pytest.skip("GRIDCAST_REFERENCE does not name the reference folder")
    return Path(folder)


@pytest.fixture(scope="session")
def needs():
    """needs("prometheus", ...) skips the test unless these programs are installed."""

    def check(*programs):
        if missing := [program for program in programs if not shutil.which(program)]:
            pytest.skip(f"not installed: {', '.join(missing)}")

    return check


def pytest_sessionfinish(session):
    """With GRIDCAST_NO_SKIPS set, as in CI, a skipped test fails the run."""
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if os.environ.get("GRIDCAST_NO_SKIPS") and reporter and reporter.stats.get("skipped"):
        session.exitstatus = pytest.ExitCode.TESTS_FAILED
