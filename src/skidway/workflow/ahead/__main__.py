"""One helper: `python -m skidway.workflow.ahead RUNNER_PID KIND...`."""

import os
import sys
from collections import defaultdict
from pathlib import Path

from skidway.garbage import collect_seldom
from skidway.locks import locked
from skidway.workflow.ahead.signatures import listed
from skidway.workflow.processes import end_with


def compile_ahead(kind: str) -> None:
    """Kernels of one folder share much of their code, so one helper takes them all."""
    by_folder = defaultdict(list)
    for kernel, signature in listed(kind):
        by_folder[Path(kernel.stats.cache_path)].append((kernel, signature))
    for folder, kernels in by_folder.items():
        with locked(folder / "ahead.lock", 0) as is_free:
            for kernel, signature in kernels if is_free else ():
                kernel.compile(signature)


if __name__ == "__main__":
    end_with(int(sys.argv[1]))
    collect_seldom()
    if hasattr(os, "nice"):
        os.nice(10)
    for name in sys.argv[2:]:
        compile_ahead(name)
