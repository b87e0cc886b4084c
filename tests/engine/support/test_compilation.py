"""The cache of compiled kernels, on a copy of the engine that has a few tiny kernels added."""

import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

import pensionguard_engine

KERNELS = """
from pensionguard_engine.support.compilation import kernel
from pensionguard_engine.units import (
    DOZEN,
)

@kernel
def dozens(count):
    return count * DOZEN
"""
PROBE = """
from pensionguard_engine.support.compilation import on_first_compilation
from pensionguard_engine.probe import *
on_first_compilation(lambda: print("compiled"))
"""


@pytest.fixture
def engine(tmp_path):
    source = Path(pensionguard_engine.__file__).parent
    copy = shutil.copytree(source, tmp_path / source.name, ignore=shutil.ignore_patterns("__pycache__"))
    (copy / "probe.py").write_text(KERNELS)
    (copy / "units.py").write_text("from .sizes import SIX\nDOZEN = 2 * SIX\n")
    (copy / "sizes.py").write_text("import pensionguard_engine.three as three\nSIX = 2 * three.THREE\n")
    (copy / "three.py").write_text("THREE = 3\n")
    return copy


def start(engine, code="print(dozens(1))", python=sys.executable, **env):
    env = os.environ | {"PENSIONGUARD_CACHE_DIR": str(engine.parent / "cache")} | env
    command = [python, "-B", "-c", PROBE + code]
    return subprocess.check_output(command, cwd=engine.parent, env=env, text=True).split()


def test_a_damaged_file_is_compiled_again_and_mended(engine):
    damages = {
        "int8": lambda content: b"",
        "int16": lambda content: content[: len(content) // 2],
        "int32": lambda content: content[:999] + bytes([content[999] ^ 1]) + content[1000:],
        "int64": lambda content: bytes(len(content)),
    }
    code = f"import numpy as np; print(*(dozens(np.dtype(kind).type(1)) for kind in {list(damages)}))"
    assert start(engine, code) == ["compiled", *["12"] * 4]
    files = sorted(path for path in (engine.parent / "cache").rglob("*") if path.is_file())
    for path, damage in zip(files, damages.values(), strict=False):
        path.write_bytes(damage(path.read_bytes()))
    misses = "; print(len(dozens.stats.cache_misses))"
    assert start(engine, code + misses) == ["compiled", *["12"] * 4, "4"]
    assert start(engine, code) == ["12"] * 4


def test_an_upgrade_that_changes_only_a_constant_is_noticed_even_if_it_comes_during_a_run(engine):
    upgrade = "import pathlib; pathlib.Path('pensionguard_engine/three.py').write_text('THREE = 5')\n"
    assert start(engine, upgrade + "print(dozens(1))") == ["compiled", "12"]
    assert start(engine) == ["compiled", "20"]
    (engine / "haberman.py").write_text("# No kernel depends on this.")
    assert start(engine) == ["20"]


def test_closures_of_one_function_are_not_taken_for_each_other(engine):
    factory = "def times(factor):\n    return kernel(lambda count: count * factor)\n"
    (engine / "probe.py").write_text(KERNELS + factory)
    assert start(engine, "print(times(2)(1), times(3)(1))") == ["compiled", "2", "3"]


def test_kernels_beside_the_environment_are_used_whatever_folder_takes_writes(engine, tmp_path):
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", tmp_path / "env"], check=True)
    borrowed = os.pathsep.join([sysconfig.get_path("purelib"), *filter(None, sys.path)])
    there = {"python": tmp_path / "env/bin/python", "PYTHONPATH": borrowed}
    (tmp_path / "file").touch()
    blocked = dict.fromkeys(
        ("PENSIONGUARD_CACHE_DIR", "XDG_CACHE_HOME", "HOME"), str(tmp_path / "file/cache")
    )
    assert start(engine, **there, **blocked) == ["compiled", "12"]
    assert start(engine, **there) == ["12"]
