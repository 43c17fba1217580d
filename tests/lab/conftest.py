import json
import subprocess
import sys
from pathlib import Path

import pytest

from .record import scratch_processes


@pytest.fixture
def processes():
    with scratch_processes() as started:
        yield started


@pytest.fixture
def gridcast():
    """Runs the installed command with --json, and returns its answer."""

    def run(*arguments):
        command = [Path(sys.executable).with_name("gridcast"), *map(str, arguments), "--json"]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        assert done.returncode == 0, done.stdout + done.stderr
        return json.loads(done.stdout)

    return run
