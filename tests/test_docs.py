"""The manual's examples run, and its links lead somewhere."""

import re
import shlex
import shutil
import subprocess
import sys

import pytest

from pensionguard._fields import enum_numbers
from pensionguard.v1 import plan_pb2, premium_pb2, surplus_pb2
from tests.servers import ROOT, run_command

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def commands(page):
    lines = "\n".join(blocks(page, "sh")).replace("\\\n", " ").splitlines()
    words = (shlex.split(line, comments=True) for line in lines if line.startswith("pensionguard "))
    return [arguments for _, *arguments in words if arguments[0] not in ("serve", "health")]


@pytest.fixture
def folder(tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    return tmp_path


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name
)
def test_the_python_examples_run(page, folder, server):
    script = "\n".join(blocks(page, "python")).replace("127.0.0.1:50051", server.address)
    done = subprocess.run([sys.executable, "-c", script], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("page", [page for page in PAGES if commands(page)], ids=lambda page: page.name)
def test_the_commands_run(page, folder, server):
    """In order, as one may read what the last wrote."""
    for arguments in commands(page):
        done = run_command(*arguments, "--server", server.address, cwd=folder)
        assert done.returncode == 0, (arguments, done.stderr)


@each_page
def test_links_lead_to_a_file_and_a_heading(page):
    for path, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in {re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings}


def test_every_column_is_documented():
    columns = [*plan_pb2.PlanYear.DESCRIPTOR.fields, *premium_pb2.PricePremiumResponse.DESCRIPTOR.fields]
    names = {field.name for field in columns if not field.message_type}
    assert names <= set(re.findall(r"`(\w+)`", (ROOT / "docs/columns.md").read_text()))
    classes = set(enum_numbers(surplus_pb2.AssetClass.DESCRIPTOR))
    assert classes <= set(re.findall(r"`(\w+)`", (ROOT / "docs/models/surplus.md").read_text()))
