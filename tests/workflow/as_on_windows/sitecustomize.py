"""Gives every Python of a run those limits of Windows that can be had here."""

import os

del os.killpg
os.environ.pop("SKIDWAY_PRELOAD", None)  # Nothing forks.


def refusing_the_held_file(change):
    def guarded(*paths, **options):
        for path in paths:
            if os.path.realpath(path) == os.environ["HELD"]:
                error = PermissionError(
                    13, "[WinError 32] It is being used by another process", os.fspath(path)
                )
                error.winerror = 32
                raise error
        return change(*paths, **options)

    return guarded


for name in ("replace", "rename", "remove", "unlink"):
    setattr(os, name, refusing_the_held_file(getattr(os, name)))
