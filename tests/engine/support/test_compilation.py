import os
import subprocess
import sys

PROBE = """
from pensionguard_engine.support.compilation import on_first_compilation
from pensionguard_engine.credit.first_passage import failure_probability
on_first_compilation(lambda: print("compiled"))
print(failure_probability(0.0, 0.0, 1.0, 1.0))
"""


def probe(**env):
    return subprocess.check_output([sys.executable, "-c", PROBE], env=os.environ | env, text=True).split()


def test_a_kernel_compiles_once_and_not_at_every_start(tmp_path):
    assert probe(PENSIONGUARD_CACHE_DIR=str(tmp_path)) == ["compiled", "1.0"]
    assert probe(PENSIONGUARD_CACHE_DIR=str(tmp_path)) == ["1.0"]


def test_a_cache_folder_that_takes_no_writes_does_not_stop_the_engine(tmp_path):
    (tmp_path / "file").touch()
    blocked = str(tmp_path / "file" / "cache")
    assert probe(PENSIONGUARD_CACHE_DIR=blocked, XDG_CACHE_HOME=str(tmp_path))[-1] == "1.0"
