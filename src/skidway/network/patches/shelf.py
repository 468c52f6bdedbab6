"""Room for what takes long to work out again, and in a district is too large for memory."""

import tempfile
import threading
from contextlib import suppress
from typing import IO

MOST_BYTES = 200e6  # in memory


class Shelf:
    """Bytes by key, for threads to share. Those beyond MOST_BYTES go to a temporary file, if it has room."""

    def __init__(self) -> None:
        self._held: dict[bytes, bytes] = {}
        self._filed: dict[bytes, tuple[int, int]] = {}  # where each begins, and its size
        self._held_bytes = self._filed_bytes = 0
        self._file: IO[bytes] | None = None
        self._turn = threading.Lock()

    def __contains__(self, key: bytes) -> bool:
        return key in self._held or key in self._filed

    def __getitem__(self, key: bytes) -> bytes:
        if key in self._held:
            return self._held[key]
        assert self._file
        start, size = self._filed[key]
        with self._turn:
            self._file.seek(start)
            return self._file.read(size)

    def offer(self, items: dict[bytes, bytes]) -> None:
        with self._turn:
            if self._held_bytes + (size := sum(map(len, items.values()))) <= MOST_BYTES:
                self._held_bytes += size
                self._held.update(items)
            else:
                with suppress(OSError):
                    self._file_away(items)

    def _file_away(self, items: dict[bytes, bytes]) -> None:
        # With no buffer, a full disk shows at once.
        self._file = self._file or tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        self._file.seek(self._filed_bytes)
        whole = b"".join(items.values())
        if self._file.write(whole) == len(whole):
            for key, item in items.items():
                self._filed[key] = self._filed_bytes, len(item)
                self._filed_bytes += len(item)

    def __del__(self) -> None:
        if self._file:
            self._file.close()
