"""Imports go one way: daemon → policies → models, and daemon → adapters → models."""

import ast
import importlib.util
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
ALLOWED = {
    "daemon": {"policies", "adapters", "models"},
    "policies": {"models"},
    "adapters": {"models"},
    "models": set(),
}
KINDS = tuple(f"gridcast.models.{kind}" for kind in ("grid", "rcat", "network", "cluster", "simulation"))
NETWORK_LIBRARIES = {"socket", "http", "httpx", "urllib", "zmq", "distributed", "fastapi"}


def imports(package):
    for file in sorted((ROOT / package).rglob("*.py")):
        home = ".".join(["gridcast", *file.relative_to(ROOT).parent.parts])
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.Import):
                yield from ((file, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                base = importlib.util.resolve_name("." * node.level + (node.module or ""), home)
                yield from ((file, f"{base}.{alias.name}") for alias in node.names)


@pytest.mark.parametrize("package", ALLOWED)
def test_imports_go_one_way(package):
    ours = {(file, name.split(".")[1]) for file, name in imports(package) if name.startswith("gridcast.")}
    assert ours
    assert [(file, used) for file, used in ours if used not in ALLOWED[package] | {package}] == []


def test_policies_see_only_the_model_protocol():
    assert [(file, name) for file, name in imports("policies") if name.startswith(KINDS)] == []


def test_models_and_policies_use_no_network():
    used = [*imports("models"), *imports("policies")]
    assert [(file, name) for file, name in used if name.split(".")[0] in NETWORK_LIBRARIES] == []


def test_help_loads_nothing_heavy():
    code = "import sys, gridcast.daemon.cli; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert {"numpy", "pydantic", "numba", "scipy", "fastapi", "httpx"} & set(loaded.split()) == set()
