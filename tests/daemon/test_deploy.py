"""What can be checked of deploy/ without Docker or Kubernetes."""

import json
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest
import yaml

from gridcast.daemon.demo import DEMO_CONFIG
from tests.daemon.daemons import COMMAND, Daemon
from tests.lab.processes import Processes, wait_for
from tests.lab.prometheus import Prometheus

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"


def output(*command, **options):
    done = subprocess.run([*map(str, command)], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def test_the_alerts_fire_when_they_should(needs):
    needs("promtool")
    assert "SUCCESS" in output("promtool", "test", "rules", "alerts-test.yaml", cwd=DEPLOY / "prometheus")


def test_every_dashboard_and_autoscaler_query_has_an_answer(tmp_path, needs):
    needs("prometheus")
    board = json.loads((DEPLOY / "grafana/gridcast.json").read_text())
    queries = [target["expr"] for panel in board["panels"] for target in panel["targets"]]
    (trigger,) = yaml.safe_load((DEPLOY / "autoscalers/keda.yaml").read_text())["spec"]["triggers"]
    with Processes(tmp_path) as processes:
        daemon = Daemon(processes, "demo").until_ready()
        prometheus = Prometheus(processes, "gridcast", [daemon.address], interval=1)
        (advice,) = wait_for(
            "a scrape", lambda: prometheus.query(trigger["metadata"]["query"].replace("sessions", "demo"))
        )
        assert float(advice["value"][1]) == daemon.metrics()["gridcast_recommended_servers", "demo"]
        filled = [query.replace("$job", ".*").replace("$cluster", "demo") for query in queries]
        assert [query for query in filled if not prometheus.query(query)] == []


def test_the_compose_files_are_valid(gridcast, tmp_path):
    compose = yaml.safe_load((DEPLOY / "compose/compose.yaml").read_text())
    mounts = [mount.split(":")[0] for service in compose["services"].values() for mount in service["volumes"]]
    assert [mount for mount in mounts if not (DEPLOY / "compose" / mount).exists()] == list(
        compose["volumes"]
    )
    shutil.copy(DEMO_CONFIG.with_name("redis.om.gz"), tmp_path)
    assert gridcast("check-config", shutil.copy(DEPLOY / "compose/gridcast.yaml", tmp_path)).status == 0


def test_the_systemd_unit_is_sound(needs, tmp_path):
    needs("systemd-analyze")
    unit = (
        (DEPLOY / "systemd/gridcast.service").read_text().replace("/opt/gridcast/bin/gridcast", str(COMMAND))
    )
    (tmp_path / "gridcast.service").write_text(unit)
    assert "gridcast.service" not in output("systemd-analyze", "verify", tmp_path / "gridcast.service")


@pytest.mark.lab
@pytest.mark.parametrize("persistent", [True, False])
def test_the_helm_chart_renders_a_valid_configuration(gridcast, needs, write, persistent):
    needs("helm", "promtool")
    values = {
        "config": {
            "clusters": [{"name": "a", "source": {"prometheus": "http://p"}, "policy": "policy.yaml"}]
        },
        "files": {"policy.yaml": "survive_failures: 2\nshrink_delay: 1h\n"},
        "secrets": ["token"],
        "persistence": {"enabled": persistent},
        "serviceMonitor": {"enabled": True},
        "prometheusRule": {"enabled": True},
    }
    chart = [DEPLOY / "helm/gridcast", "--values", write("values.yaml", values)]
    output("helm", "lint", "--strict", *chart)
    text = subprocess.run(["helm", "template", "prod", *chart], capture_output=True, check=True).stdout
    objects = {found["kind"]: found for found in yaml.safe_load_all(text)}
    files = {name: write(name, content) for name, content in objects["ConfigMap"]["data"].items()}
    assert gridcast("check-config", files["gridcast.yaml"]).status == 0
    rules = write("rules.yaml", objects["PrometheusRule"]["spec"])
    output("promtool", "check", "rules", rules)
    assert 'job="prod-gridcast"' in rules.read_text()
    spec = objects["StatefulSet"]["spec"]
    pod = spec["template"]["spec"]
    volumes = [*pod["volumes"], *(claim["metadata"] for claim in spec.get("volumeClaimTemplates", []))]
    assert sorted(v["name"] for v in volumes) == sorted(
        m["name"] for m in pod["containers"][0]["volumeMounts"]
    )


@pytest.mark.lab
def test_the_image_s_steps_give_a_warm_install_that_another_user_cannot_write(needs):
    """With Debian's own Python, which every user can read."""
    needs("setpriv", "git")
    if os.geteuid():
        pytest.skip("changing user needs root")
    with tempfile.TemporaryDirectory() as name, Processes(name) as processes:
        folder, environment = Path(name), os.environ | {"PATH": "/usr/bin:/bin", "NUMBA_CPU_NAME": "generic"}
        folder.chmod(0o755)
        output("git", "clone", "--quiet", ROOT, folder / "src")
        output("sh", folder / "src/deploy/install.sh", folder / "src", folder / "opt", env=environment)
        shutil.rmtree(folder / "src")
        image = [f"NUMBA_CACHE_DIR={folder}/opt/cache", "NUMBA_CPU_NAME=generic", "NUMBA_DEBUG_CACHE=1"]
        as_nobody = [
            "--reuid=65532",
            "--regid=65532",
            "--clear-groups",
            "env",
            "-i",
            "PYTHONUNBUFFERED=1",
            *image,
        ]
        command = [*as_nobody, folder / "opt/bin/gridcast"]
        daemon = Daemon(processes, *command, "demo", command="setpriv").until_ready()
        assert daemon.metrics()["gridcast_recommended_servers", "demo"] > 0
        model = shutil.copy(ROOT / "examples/grid.yaml", folder)
        said = output("setpriv", *command, "predict", model, "--engine", "simulation", "--precision", "0.2")
        assert "data loaded" in said
        assert "data saved" not in said + daemon.log
