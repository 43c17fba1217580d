import json
import shutil
import subprocess
import sys
import sysconfig
import venv
from dataclasses import dataclass
from pathlib import Path

import pytest
import yaml

from gridcast.daemon.cli import main
from tests.synthetic import REDIS, Grid, wave


@dataclass
class Result:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def gridcast(monkeypatch, capsys):
    """Runs the command in this process. A traceback fails the test."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["gridcast", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        return Result(ended.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture
def write(tmp_path):
    """write("policy.yaml", text or data) gives the path."""

    def save(name, content):
        (tmp_path / name).write_text(content if isinstance(content, str) else yaml.safe_dump(content))
        return tmp_path / name

    return save


@pytest.fixture(scope="session")
def busy_redis(tmp_path_factory):
    """A recording of 6 servers that need 8."""
    return Grid(REDIS, wave(20_000, 40_000)).write(tmp_path_factory.mktemp("recordings") / "redis.om.gz")


@pytest.fixture(scope="session")
def installed(tmp_path_factory):
    """The command, from a wheel, in an environment that has the dependencies but cannot see the checkout."""
    folder = tmp_path_factory.mktemp("wheel")
    litter = shutil.ignore_patterns(".*", "build", "tests", "*.egg-info", "__pycache__")
    source = shutil.copytree(Path(__file__).parents[2], folder / "source", ignore=litter)
    pip = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
    subprocess.run([*pip, "wheel", "--no-deps", "--wheel-dir", folder, source], check=True)
    shutil.rmtree(source)
    venv.create(folder / "env", symlinks=True)
    python = folder / "env/bin/python"
    subprocess.run([*pip, "--python", python, "install", "--no-deps", *folder.glob("*.whl")], check=True)
    # A folder named in a .pth file has its own .pth files ignored, the editable install's among them.
    (packages,) = (folder / "env").glob("lib/python*/site-packages")
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    where = [python, "-c", "import gridcast.daemon as d; print(d.__file__)"]
    assert subprocess.run(where, cwd=folder, capture_output=True, text=True).stdout.startswith(str(packages))
    return python.with_name("gridcast")
