"""Compiling kernels ahead of the jobs that need them."""

import io
import threading
import time
from types import SimpleNamespace

import psutil

from skidway import compiling
from skidway.workflow.ahead import SITES, TABLES, Helpers
from skidway.workflow.ahead.signatures import listed
from skidway.workflow.job_status import COMPILING, JobStatus

ON_TABLES = SimpleNamespace(forests={"": {"base": SimpleNamespace(forest=None)}})


def helper_processes():
    return [one for one in psutil.Process().children() if "skidway.workflow.ahead" in one.cmdline()]


def test_a_job_says_that_it_is_compiling_and_then_what_it_was_doing(monkeypatch):
    monkeypatch.setattr(compiling, "_LONGEST_LOAD_S", 0.0)
    log, told = io.StringIO(), threading.Event()
    status = JobStatus("solve", log, io.StringIO())
    with compiling.waiting_for_kernel():
        status.say(lambda: told.set() or "refining")
    assert told.wait(30)
    status.end()
    assert log.getvalue().splitlines() == [COMPILING, "refining"]


def test_helpers_compile_once_a_job_does_and_end_with_the_run(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    alone, helpers = Helpers(ON_TABLES, 1), Helpers(ON_TABLES, 2)
    alone.start_if_needed([COMPILING])
    helpers.start_if_needed(["routing", ""])
    assert helper_processes() == []
    try:
        for _ in range(2):
            helpers.start_if_needed(["routing", COMPILING])
        first, deadline = listed(TABLES)[0][0].__name__, time.monotonic() + 120
        while not list(tmp_path.rglob(f"*{first}*.nbc")):
            assert time.monotonic() < deadline
            time.sleep(0.1)
        assert len(helper_processes()) == 2
    finally:
        helpers.stop()
    assert helper_processes() == []


def test_the_listed_kernels_take_as_many_arguments_as_are_listed():
    kernels = listed(SITES)
    assert len(kernels) >= 25
    assert all(kernel.py_func.__code__.co_argcount == len(signature) for kernel, signature in kernels)
