"""Ways to stop that need no console, process group or pipe, and so work on every system."""

import signal
import threading
import time
from collections.abc import Callable
from pathlib import Path

from skidway.errors import InputError

_POLL_S = 0.1


def when(is_due: Callable[[], bool], act: Callable[[], object]) -> None:
    """Act once, from a thread that does not keep the process alive."""

    def watch() -> None:
        while not is_due():
            time.sleep(_POLL_S)
        act()

    threading.Thread(target=watch, daemon=True).start()


def stop_on(file: Path) -> None:
    """When the file appears, do just what Ctrl-C would."""
    signal.signal(signal.SIGINT, signal.default_int_handler)  # A background process starts deaf to it.
    when(file.absolute().exists, lambda: signal.raise_signal(signal.SIGINT))


def heed_stop_file(file: Path | None) -> None:
    """For the --stop-file of a command."""
    if file is None:
        return
    if file.exists():
        raise InputError(f"{file}: is there already, which means stop. Delete it, or name another.")
    stop_on(file)
