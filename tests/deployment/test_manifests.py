"""The Dockerfile, the compose file and the manifests, against the command and each other."""

import os
import re
import sys
import tomllib

import pytest
import yaml

from pensionguard_cli.serve import serve
from pensionguard_server.handlers import RPCS
from pensionguard_server.settings import Settings
from tests.deployment.components import DEPLOY, container, manifest, pod, reserved_port, run_tool
from tests.servers import ROOT, running_server, wait_for

DOCKERFILE = (ROOT / "Dockerfile").read_text()
COMPOSE = yaml.safe_load((DEPLOY / "compose.yaml").read_text())
ENVOY = yaml.safe_load((DEPLOY / "kubernetes/envoy.yaml").read_text())["static_resources"]


@pytest.fixture
def settings_of(monkeypatch):
    """What the command makes of a container's arguments, in the image's environment."""
    variables = dict(re.findall(r"(PENSIONGUARD_SERVE_\w+)=(\S+)", DOCKERFILE))
    assert variables.keys() <= {f"PENSIONGUARD_SERVE_{option.name.upper()}" for option in serve.params}
    for name, value in variables.items():
        monkeypatch.setenv(name, value)

    def parse(arguments):
        assert arguments[0] == serve.name
        flags = serve.make_context(serve.name, arguments[1:]).params
        del flags["log_level"]
        return Settings(**{name: value for name, value in flags.items() if value is not None})

    return parse


def test_hadolint_passes():
    linted = run_tool("hadolint", ROOT / "Dockerfile")
    assert linted.returncode == 0, linted.stdout


def test_the_build_is_given_every_package_and_opens_the_servers_ports(settings_of):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    given = tuple(f"{path}/" for path in re.findall(r"^!(.+)", (ROOT / ".dockerignore").read_text(), re.M))
    for package in project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]:
        assert package.startswith(given)
    settings = settings_of(["serve"])
    assert f"EXPOSE {settings.port} {settings.metrics_port}\n" in DOCKERFILE
    assert (settings.host, settings.allow_insecure) == ("0.0.0.0", False)


def test_the_image_keeps_its_kernels_beside_the_environment_and_runs_any_command():
    (environment,) = re.findall(r"-m venv (\S+)", DOCKERFILE)
    assert f"RUN PENSIONGUARD_CACHE_DIR={environment}/pensionguard-cache " in DOCKERFILE
    entered = run_tool("sh", DEPLOY / "image/entrypoint.sh", "echo", "two  words")
    assert (entered.stdout, entered.stderr) == ("two  words\n", "")


def test_the_images_health_check_follows_a_server_with_tls(secrets):
    def check(port):
        env = os.environ | {"PENSIONGUARD_SERVE_METRICS_PORT": str(port)}
        checked = run_tool(sys.executable, DEPLOY / "image/healthcheck.py", env=env)
        return checked.returncode, checked.stderr.partition(":")[0].strip()

    _, *shipped = COMPOSE["services"]["pensionguard"]["command"]
    flags = [flag.replace("/run/secrets", str(secrets)) for flag in shipped]
    with running_server(*flags, "--drain-seconds=600") as server:
        assert check(server.metrics_port) == (0, "")
        server.process.terminate()
        wait_for(lambda: server.metric("pensionguard_ready") == 0)
        assert check(server.metrics_port) == (1, "NOT_SERVING")
    with reserved_port() as port:
        assert check(port) == (1, "the metrics page does not answer")


def test_the_compose_file_matches_the_command(settings_of, secrets):
    service = COMPOSE["services"]["pensionguard"]
    settings = settings_of(service["command"])
    assert not settings.allow_insecure
    assert service["ports"] == [f"127.0.0.1:{settings.port}:{settings.port}"]
    assert float(service["stop_grace_period"].rstrip("s")) > settings.drain_seconds + settings.grace_seconds
    files = {str(path) for path in (settings.tls_cert, settings.tls_key, settings.token_file)}
    assert files == {f"/run/secrets/{name}" for name in service["secrets"]}
    assert {COMPOSE["secrets"][name]["file"] for name in service["secrets"]} == {
        f"secrets/{path.name}" for path in secrets.iterdir()
    }
    cache = re.findall(r"PENSIONGUARD_CACHE_DIR=(\S+)", DOCKERFILE)[-1]
    assert cache.startswith(tuple(service["tmpfs"]))
    (job,) = yaml.safe_load((DEPLOY / "prometheus/prometheus.yml").read_text())["scrape_configs"]
    assert job["static_configs"] == [{"targets": [f"pensionguard:{settings.metrics_port}"]}]


def test_the_servers_manifests_match_the_command(settings_of):
    name = "pensionguard-server"
    server = container(name)
    settings = settings_of(server["args"])
    ports = {"grpc": settings.port, "metrics": settings.metrics_port}
    assert {port["name"]: port["containerPort"] for port in server["ports"]} == ports
    assert {port["name"]: port["port"] for port in manifest("Service", name)["spec"]["ports"]} == ports
    rules = manifest("NetworkPolicy", name)["spec"]["ingress"]
    assert [port["port"] for rule in rules for port in rule["ports"]] == list(ports.values())
    for probe in ("startupProbe", "readinessProbe", "livenessProbe"):
        assert server[probe]["grpc"]["port"] == settings.port
    assert pod(name)["terminationGracePeriodSeconds"] > settings.drain_seconds + settings.grace_seconds
    assert {mount["mountPath"] for mount in server["volumeMounts"]} == {
        str(settings.token_file.parent),
        "/tmp",
    }
    assert f"USER {pod(name)['securityContext']['runAsUser']}:" in DOCKERFILE


def test_envoy_matches_the_manifests_and_cuts_no_call_short(settings_of):
    settings = settings_of(container("pensionguard-server")["args"])
    listeners = {each["name"]: each["address"]["socket_address"]["port_value"] for each in ENVOY["listeners"]}
    assert listeners == {
        each["name"]: each["containerPort"] for each in container("pensionguard-proxy")["ports"]
    }

    replicas = ENVOY["clusters"][0]
    (endpoint,) = replicas["load_assignment"]["endpoints"][0]["lb_endpoints"]
    target = endpoint["endpoint"]["address"]["socket_address"]
    assert manifest("Service", target["address"])["spec"]["clusterIP"] == "None"
    assert target["port_value"] == settings.port
    assert float(replicas["health_checks"][0]["interval"].rstrip("s")) < settings.drain_seconds

    manager = ENVOY["listeners"][0]["filter_chains"][0]["filters"][0]["typed_config"]
    (route,) = manager["route_config"]["virtual_hosts"][0]["routes"]
    assert route["route"]["timeout"] == "0s"
    assert "per_try_timeout" not in route["route"]["retry_policy"]
    assert float(manager["stream_idle_timeout"].rstrip("s")) > settings.max_call_seconds
    assert route["request_body_buffer_limit"] > max(rpc.most_megabytes for rpc in RPCS) * 2**20


def test_a_rollout_waits_for_envoy_to_find_each_new_replica():
    replicas, longest_dns_cache = ENVOY["clusters"][0], 30
    delays = replicas.get("dns_refresh_rate", "5s"), replicas["health_checks"][0]["interval"]
    found_within = longest_dns_cache + sum(float(delay.rstrip("s")) for delay in delays)
    assert manifest("Deployment", "pensionguard-server")["spec"].get("minReadySeconds", 0) > found_within


@pytest.mark.parametrize("name", ["pensionguard-server", "pensionguard-proxy"])
def test_a_deployment_and_its_budget_select_its_pods(name):
    deployment = manifest("Deployment", name)["spec"]
    selector = {"matchLabels": deployment["template"]["metadata"]["labels"]}
    assert deployment["selector"] == manifest("PodDisruptionBudget", name)["spec"]["selector"] == selector
