import errno
import fcntl
import os

import pytest

from skidway.locks import STALE_S, locked


@pytest.fixture(params=["flock", "no flock"])
def path(request, tmp_path, monkeypatch):
    def unsupported(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    if request.param == "no flock":
        monkeypatch.setattr(fcntl, "flock", unsupported)
    return tmp_path / "lock"


def test_one_holder_at_a_time_and_waiting_ends(path):
    with locked(path, 0) as first, locked(path, 0.05) as second:
        assert (first, second) == (True, False)
    with locked(path, 0) as third:
        assert third


def test_what_a_killed_holder_left_does_not_stop_the_next(path):
    (marker := path.with_name("lock.held")).touch()
    os.utime(marker, (0, marker.stat().st_mtime - STALE_S - 1))
    with locked(path, 0) as got:
        assert got
