"""The package as it is installed outside the checkout.

To spare downloading them again, each new environment links to this one's copies of the packages that
the distribution asks for, and to no others.
"""

import filecmp
import importlib.metadata
import io
import os
import shutil
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pandas as pd
import pytest
from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet

from tests.servers import ROOT

FULL, CLIENT = (
    tomllib.loads((ROOT / path / "pyproject.toml").read_text())["project"] for path in ("", "clients")
)
PIP = [sys.executable, "-m", "pip", "--quiet"]
OFFLINE = ["--no-deps", "--no-build-isolation", "--no-index"]
needs_git = pytest.mark.skipif(
    not (ROOT / ".git").exists() or not shutil.which("git"), reason="no git checkout"
)


def build_wheel(source, folder):
    subprocess.run([*PIP, "wheel", *OFFLINE, "--wheel-dir", folder, source], check=True)
    (wheel,) = folder.glob("*.whl")
    return wheel


def packages_in(wheel):
    with zipfile.ZipFile(wheel) as archive:
        return {name.partition("/")[0] for name in archive.namelist() if ".dist-info" not in name}


def link_dependencies(requirements, site, done):
    for requirement in map(Requirement, requirements):
        if requirement.name not in done and (not requirement.marker or requirement.marker.evaluate()):
            done.add(requirement.name)
            distribution = importlib.metadata.distribution(requirement.name)
            # `google` is a folder that several distributions share.
            for parts in {file.parts[: 2 if file.parts[0] == "google" else 1] for file in distribution.files}:
                link = site.joinpath(*parts)
                if parts[0] != ".." and not link.exists():
                    link.parent.mkdir(exist_ok=True)
                    link.symlink_to(distribution.locate_file(Path(*parts)))
            link_dependencies(distribution.requires or (), site, done)


def install(wheel, project, folder):
    """Makes an environment, and returns a function that runs one of its programs beside the example book."""
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", folder / "env"], check=True)
    subprocess.run([*PIP, "--python", folder / "env/bin/python", "install", *OFFLINE, wheel], check=True)
    (site,) = (folder / "env").glob("lib/*/site-packages")
    link_dependencies(project["dependencies"], site, set())
    shutil.copy(ROOT / "examples" / "plans.csv", folder)
    env = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    return lambda program, *arguments: subprocess.run(
        [folder / "env/bin" / program, *arguments], cwd=folder, env=env, capture_output=True, text=True
    )


def assert_prices_the_example(run, *flags):
    done = run("pensionguard", "price", "plans.csv", *flags)
    assert done.returncode == 0, done.stderr
    results = pd.read_csv(io.StringIO(done.stdout), index_col="plan_id")
    assert results["risk_premium"]["bakery"] == pytest.approx(395_956.79679)
    return results


def test_from_the_wheel(tmp_path):
    wheel = build_wheel(ROOT, tmp_path)
    assert packages_in(wheel) == {"pensionguard"} | {
        f"pensionguard_{part}" for part in ("engine", "server", "client", "cli")
    }
    results = assert_prices_the_example(install(wheel, FULL, tmp_path), "--report", "report.html")
    assert (results["guarantee_value"] > 0).all()


@needs_git
def test_from_a_git_url(tmp_path):
    wheel = build_wheel(f"git+{ROOT.as_uri()}", tmp_path)
    assert_prices_the_example(install(wheel, FULL, tmp_path), "--method", "risk")


@pytest.fixture(scope="module")
def client_only(tmp_path_factory):
    """By way of its source archive, which has to bring the contract along."""
    folder = tmp_path_factory.mktemp("client")
    build = [sys.executable, "-m", "hatchling", "build", "--target", "sdist", "--directory", folder]
    subprocess.run(build, cwd=ROOT / "clients", check=True)
    (archive,) = folder.glob("*.tar.gz")
    return install(build_wheel(archive, folder), CLIENT, folder)


def test_the_client_alone_prices_a_book_on_a_server(client_only, server):
    results = assert_prices_the_example(client_only, "--server", server.address, "--report", "report.html")
    assert (results["guarantee_value"] > 0).all()
    assert client_only("pensionguard", "--version").stdout.split()[-1] == results["engine_version"].iloc[0]


def test_the_client_alone_has_all_that_its_modules_import_and_nothing_of_the_server(client_only):
    script = """if True:
        import importlib.util, pkgutil, pensionguard_cli, pensionguard_client
        for package in pensionguard_cli, pensionguard_client:
            for module in pkgutil.walk_packages(package.__path__, package.__name__ + "."):
                importlib.import_module(module.name)
        heavy = "numba", "QuantLib", "scipy", "pensionguard_engine", "pensionguard_server"
        print([name for name in heavy if importlib.util.find_spec(name)])
    """
    done = client_only("python", "-c", script)
    assert done.stdout == "[]\n", done.stderr


@pytest.mark.parametrize("arguments", [("price", "plans.csv"), ("serve",)], ids=" ".join)
def test_the_client_alone_says_what_to_do_where_a_server_of_its_own_is_needed(client_only, arguments):
    done = client_only("pensionguard", *arguments)
    (line,) = done.stderr.splitlines()
    assert (done.returncode, done.stdout) == (2, "")
    assert "--server HOST:PORT" in line
    assert "pip install ." in line


@needs_git
def test_the_client_alone_builds_from_a_git_url(tmp_path):
    wheel = build_wheel(f"git+{ROOT.as_uri()}#subdirectory=clients", tmp_path)
    assert packages_in(wheel) == {"pensionguard", "pensionguard_client", "pensionguard_cli"}


def test_the_two_distributions_have_the_same_floors_and_claim_only_pythons_that_install():
    assert set(CLIENT["dependencies"]) < set(FULL["dependencies"])
    assert CLIENT["requires-python"] == FULL["requires-python"]
    claimed = set(SpecifierSet(FULL["requires-python"]).filter(f"3.{minor}" for minor in range(30)))
    assert claimed == set(
        SpecifierSet(importlib.metadata.metadata("ptars")["Requires-Python"]).filter(claimed)
    )


@needs_git
def test_a_clone_that_asks_for_carriage_returns_has_the_same_bytes(tmp_path):
    for name, convert in (("plain", "false"), ("windows", "true")):
        subprocess.run(
            ["git", "clone", "-q", "-c", f"core.autocrlf={convert}", ROOT, tmp_path / name], check=True
        )
    listed = subprocess.check_output(["git", "ls-files", "-z"], cwd=tmp_path / "plain", text=True)
    paths = listed.split("\0")[:-1]
    assert "deploy/image/entrypoint.sh" in paths
    assert filecmp.cmpfiles(tmp_path / "plain", tmp_path / "windows", paths, shallow=False)[1:] == ([], [])
