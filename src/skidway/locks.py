"""A lock between processes that never outlives its holder for long, on any file system."""

import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

BEAT_S = 2.0
STALE_S = 30.0


@contextmanager
def locked(path: Path, wait_s: float) -> Iterator[bool]:
    """Yields whether the lock was got in time."""
    lock = FileLock(path, fallback_to_soft=False)
    release: Callable[[], None] | None
    try:
        lock.acquire(timeout=wait_s)
        release = lock.release
    except Timeout:
        release = None
    except (OSError, NotImplementedError):  # Some Lustre and NFS mounts have no flock.
        release = _hold_marker(path.with_name(f"{path.name}.held"), wait_s)
    try:
        yield release is not None
    finally:
        if release:
            release()


def _hold_marker(marker: Path, wait_s: float) -> Callable[[], None] | None:
    """A file that its holder touches every few seconds. One that has gone untouched was left by a kill."""
    deadline = time.monotonic() + wait_s
    while True:
        try:
            marker.touch(exist_ok=False)
            break
        except FileExistsError:
            with suppress(FileNotFoundError):
                if time.time() - marker.stat().st_mtime > STALE_S:
                    marker.unlink()
                    continue
            if time.monotonic() > deadline:
                return None
            time.sleep(0.1)
    released = threading.Event()

    def beat() -> None:
        while not released.wait(BEAT_S):
            with suppress(OSError):
                os.utime(marker)

    def release() -> None:
        released.set()
        marker.unlink(missing_ok=True)

    threading.Thread(target=beat, daemon=True).start()
    return release
