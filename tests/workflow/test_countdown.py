import io
import threading

import pytest

from skidway.model import Progress
from skidway.workflow.countdown import Countdown, ProofCountdown
from skidway.workflow.job_status import JobStatus


def test_even_work_is_judged_without_its_slow_start():
    now = [0.0]
    countdown = Countdown(lambda: now[0])
    now[0] = 60.0
    assert countdown.words(100, 1000) == ""
    now[0] = 70.0
    assert countdown.words(200, 1000) == "; about 80 s left"


def state(seconds, gap):
    return Progress(seconds, "bound", 100.0, 100.0 * (1 - gap))


def test_a_gap_that_halves_every_ten_seconds():
    countdown = ProofCountdown(0.01, 300)
    found = [countdown.left_s(state(seconds, 0.32 / 2 ** (seconds / 10))) for seconds in range(21)]
    assert found[0] is None and found[-1] == pytest.approx(30)
    assert countdown.words(state(30, 0.04))() == "; about 20 s to the gap, at most 4 min left"
    # A new proof begins from a low bound, and owes nothing to the pace of the last.
    assert countdown.words(state(240, 0.5))() == "; at most 60 s left"


def test_a_stalled_proof_promises_only_the_time_limit():
    countdown = ProofCountdown(0.01, 100)
    assert [countdown.words(state(seconds, 0.05))() for seconds in (10, 20, 40)][-1] == "; at most 60 s left"


def test_the_time_left_runs_on_while_a_solve_has_no_news():
    now = [0.0]
    countdown = ProofCountdown(0.01, 600, lambda: now[0])
    countdown.words(state(0, 0.16))
    words = countdown.words(state(60, 0.04))
    assert words() == "; about 60 s to the gap, at most 9 min left"
    now[0] = 40.0
    assert words() == "; about 20 s to the gap, at most 8 min left"
    now[0] = 510.0
    assert words() == "; at most 30 s left"


def test_news_that_comes_close_behind_other_news_is_told_before_a_long_step_ends():
    log, told = io.StringIO(), threading.Event()
    status = JobStatus("solve", log, io.StringIO())
    status.say("bound")
    status.say(lambda: told.set() or "refining")
    assert told.wait(30)
    status.end()
    status.say("too late")
    assert log.getvalue().splitlines() == ["bound", "refining"]
