"""The command on a narrow terminal, and on a full disk."""

import contextlib
import fcntl
import os
import pty
import resource
import struct
import subprocess
import termios
from pathlib import Path

import pytest

from tests.servers import COMMAND, ROOT

SET = ["--set", "insolvency_probability=5%", "--set", "discount_rate=0", "--method", "risk"]
FULL = Path("/dev/full")
needs_full_device = pytest.mark.skipif(not FULL.exists(), reason="there is no /dev/full")


@pytest.fixture
def on_terminal(server):
    """What a terminal of some width is sent, and standard error."""

    def run(*arguments, width):
        screen, terminal = pty.openpty()
        fcntl.ioctl(terminal, termios.TIOCSWINSZ, struct.pack("4H", 24, width, 0, 0))
        command = [COMMAND, *arguments, "--server", server.address]
        environment = {name: value for name, value in os.environ.items() if name != "COLUMNS"}
        with subprocess.Popen(
            command, cwd=ROOT, stdout=terminal, stderr=subprocess.PIPE, env=environment
        ) as process:
            os.close(terminal)
            shown = b""
            with contextlib.suppress(OSError):
                while chunk := os.read(screen, 65536):
                    shown += chunk
            os.close(screen)
            return shown.decode(), process.stderr.read().decode()

    return run


def test_a_table_fits_the_terminal_and_keeps_every_figure(on_terminal, run):
    shown, _ = on_terminal("surplus", "examples/surplus.csv", "--with-lines", width=50)
    assert max(map(len, shown.splitlines())) <= 50
    whole = run("surplus", "examples/surplus.csv", "--with-lines", "--format", "table").stdout
    assert max(map(len, whole.splitlines())) > 100
    assert set(whole.split()) == set(shown.split())


def test_no_text_of_a_book_drives_the_terminal(on_terminal, tmp_path):
    (tmp_path / "b\x1b[2J.csv").write_text(
        "plan_id,year,assets,liabilities,x\x1b[2J\na\x1b]0;t\x07,2026,1,2,\n,2026,1,2,\n"
    )
    shown, said = on_terminal("price", tmp_path / "b\x1b[2J.csv", *SET, "--format", "csv", width=80)
    assert r'"a\x1b]0;t\x07",2026' in shown
    assert r"b\x1b[2J.csv: 1 row has no plan_id" in said
    assert not {"\x1b", "\x07"} & set(shown + said)


@needs_full_device
@pytest.mark.parametrize(
    "arguments",
    [["--help"], ["score", "examples/scores.csv"], ["price", "examples/plans.csv", "--explain", "bakery"]],
    ids=" ".join,
)
def test_a_full_disk_gets_one_line_and_status_2(server, arguments):
    with FULL.open("wb") as full:
        command = [COMMAND, *arguments, "--server", server.address][: 2 if len(arguments) == 1 else None]
        environment = os.environ | {"PYTHONUNBUFFERED": ""}
        done = subprocess.run(
            command, cwd=ROOT, stdout=full, stderr=subprocess.PIPE, text=True, env=environment
        )
    (line,) = done.stderr.splitlines()
    assert (done.returncode, line[:19]) == (2, "Error: Cannot write")
    assert "No space left" in line


def test_a_table_that_is_cut_short_is_not_called_written(server, tmp_path):
    with (tmp_path / "out.txt").open("wb") as output:
        done = subprocess.run(
            [COMMAND, "score", "examples/scores.csv", "--format", "table", "--server", server.address],
            cwd=ROOT,
            stdout=output,
            stderr=subprocess.PIPE,
            env=os.environ | {"PYTHONUNBUFFERED": "1", "PYTHONDONTWRITEBYTECODE": "1"},
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100)),
        )
    assert (done.returncode, done.stderr) == (2, b"Error: Cannot write to standard output: File too large\n")


@needs_full_device
def test_a_full_standard_error_loses_no_result(server):
    with FULL.open("wb") as full:
        command = [COMMAND, "score", "examples/scores.csv", "--server", server.address]
        done = subprocess.run(command, cwd=ROOT, stdout=subprocess.PIPE, stderr=full)
    assert (done.returncode, len(done.stdout.splitlines())) == (0, 5)
