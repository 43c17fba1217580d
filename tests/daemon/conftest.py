import json
import sys
from dataclasses import dataclass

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
