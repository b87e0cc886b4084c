"""The real Envoy and Prometheus on loopback. Their shipped settings change only in addresses and paths."""

import contextlib
import json
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import urllib.error
import urllib.parse
import urllib.request
from dataclasses import dataclass
from pathlib import Path

import yaml

from tests.servers import ROOT, running_server, wait_for

DEPLOY = ROOT / "deploy"


def tool(name):
    path = shutil.which(name, path=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    assert path, f"{name} is missing; run deploy/install-test-tools.sh"
    return path


def run_tool(name, *arguments, **options):
    command = [tool(name), *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=300, **options)


def manifest(kind, name):
    folder = DEPLOY / "kubernetes"
    files = yaml.safe_load((folder / "kustomization.yaml").read_text())["resources"]
    objects = [each for file in files for each in yaml.safe_load_all((folder / file).read_text())]
    (found,) = [each for each in objects if (each["kind"], each["metadata"]["name"]) == (kind, name)]
    return found


def pod(name):
    return manifest("Deployment", name)["spec"]["template"]["spec"]


def container(name):
    (only,) = pod(name)["containers"]
    return only


def replaced(text, replacements):
    for old, new in replacements.items():
        assert old in text, f"{old} is no longer in the shipped file"
        text = text.replace(old, str(new))
    return text


def get(port, path, **query):
    """The status and text of a page on loopback, or (None, "") while nothing listens."""
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        page = direct.open(f"http://127.0.0.1:{port}{path}?{urllib.parse.urlencode(query)}", timeout=60)
    except urllib.error.HTTPError as error:
        page = error
    except OSError:
        return None, ""
    with page:
        return page.status, page.read().decode()


@contextlib.contextmanager
def reserved_port():
    """Bound but not listening: the system gives it to no one else, and a server may still bind it."""
    with socket.socket() as holder:
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        holder.bind(("127.0.0.1", 0))
        yield holder.getsockname()[1]


@contextlib.contextmanager
def running(command, until=lambda: True):
    with tempfile.NamedTemporaryFile() as log:
        process = subprocess.Popen(list(map(str, command)), stdout=log, stderr=log)

        def is_up():
            assert process.poll() is None, Path(log.name).read_text()
            return until()

        try:
            wait_for(is_up)
            yield process
        finally:
            process.kill()
            process.wait()


@dataclass
class Prometheus:
    port: int

    def ask(self, endpoint, **query):
        status, text = get(self.port, f"/api/v1/{endpoint}", **query)
        assert status == 200, f"{query}: {text}"
        return json.loads(text)["data"]

    def query(self, expression):
        return self.ask("query", query=expression)["result"]


@contextlib.contextmanager
def running_prometheus(server):
    with tempfile.TemporaryDirectory() as folder, reserved_port() as port:
        config = shutil.copytree(DEPLOY / "prometheus", Path(folder, "config")) / "prometheus.yml"
        config.write_text(
            replaced(config.read_text(), {"pensionguard:9464": f"127.0.0.1:{server.metrics_port}"})
        )
        flags = (
            f"--config.file={config}",
            f"--storage.tsdb.path={folder}/data",
            f"--web.listen-address=127.0.0.1:{port}",
        )
        with running([tool("prometheus"), *flags], until=lambda: get(port, "/-/ready")[0] == 200):
            yield Prometheus(port)


def running_replica(secrets, *flags):
    """A server with the arguments of the Kubernetes manifest."""
    _, *shipped = container("pensionguard-server")["args"]
    return running_server(*(flag.replace("/etc/pensionguard", str(secrets)) for flag in shipped), *flags)


@dataclass
class Envoy:
    port: int
    status_port: int
    admin_port: int

    @property
    def address(self):
        return f"127.0.0.1:{self.port}"

    def about(self, replica, name):
        """What Envoy knows of a replica, such as its `rq_active` or `health_flags`."""
        lines = get(self.admin_port, "/clusters")[1].splitlines()
        start = f"replicas::{replica.address}::{name}::"
        return next((line.removeprefix(start) for line in lines if line.startswith(start)), None)

    def count(self, name):
        return int(get(self.admin_port, "/stats", filter=f"^{name}$")[1].split(":")[1])


@contextlib.contextmanager
def running_envoy(secrets, replicas, changes=None):
    """`changes` replaces further text of the shipped file."""
    with (
        tempfile.TemporaryDirectory() as folder,
        reserved_port() as port,
        reserved_port() as status_port,
        reserved_port() as admin_port,
    ):
        places = {
            "0.0.0.0": "127.0.0.1",
            "8443}": f"{port} }}",
            "9901}": f"{admin_port} }}",
            "9902}": f"{status_port} }}",
            "/etc/pensionguard": secrets,
        }
        config = yaml.safe_load(
            replaced((DEPLOY / "kubernetes/envoy.yaml").read_text(), places | (changes or {}))
        )
        # In a cluster, one name stands for every replica.
        (group,) = config["static_resources"]["clusters"][0]["load_assignment"]["endpoints"]
        group["lb_endpoints"] = [
            {"endpoint": {"address": {"socket_address": {"address": host, "port_value": int(number)}}}}
            for host, number in (replica.address.split(":") for replica in replicas)
        ]
        Path(folder, "envoy.yaml").write_text(json.dumps(config))
        flags = [flag.replace("/etc/envoy", folder) for flag in container("pensionguard-proxy")["args"]]
        envoy = Envoy(port, status_port, admin_port)

        def is_ready():
            is_healthy = all(envoy.about(replica, "health_flags") == "healthy" for replica in replicas)
            return is_healthy and get(status_port, "/ready")[0] == 200

        with running([tool("envoy"), *flags], until=is_ready):
            yield envoy
