import os
import subprocess
import sys

HELPER = """from constants import BASE
from skidway.jit import lean_helper
@lean_helper
def part():
    return BASE + {}
"""
KERNEL = """from helper import part
from skidway.jit import kernel
@kernel
def whole():
    return [part() for _ in range(1)][0]
if __name__ == "__main__":
    print(whole(), sum(whole.stats.cache_misses.values()))
"""


def start(folder, **environment):
    inherited = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    command = [sys.executable, "-B", folder / "kernels.py"]
    return subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=inherited | environment)


def install(folder, value, base=0):
    (folder / "constants.py").write_text(f"BASE = {base}")
    (folder / "helper.py").write_text(HELPER.format(value))
    (folder / "kernels.py").write_text(KERNEL)


def test_jobs_that_start_together_compile_once_and_see_a_changed_helper_or_constant(tmp_path):
    install(tmp_path, 1)
    jobs = [start(tmp_path) for _ in range(3)]
    assert sorted(job.communicate()[0] for job in jobs) == ["1 0\n", "1 0\n", "1 1\n"]
    install(tmp_path, 2)
    assert start(tmp_path).communicate()[0] == "2 1\n"
    install(tmp_path, 2, base=10)
    assert start(tmp_path).communicate()[0] == "12 1\n"


def test_kernels_are_cached_when_neither_the_install_nor_home_can_be_written(tmp_path):
    install(tmp_path, 1)
    # A file in a folder's place stops root too, which permissions would not.
    blocked = tmp_path / "__pycache__"
    blocked.touch()
    (tmp_path / "scratch").mkdir()
    places = {"HOME": str(blocked), "XDG_CACHE_HOME": str(blocked), "TMPDIR": str(tmp_path / "scratch")}
    assert [start(tmp_path, **places).communicate()[0] for _ in range(2)] == ["1 1\n", "1 0\n"]
