"""Short names for Snakemake's records of its files.

It names each record with the file's whole path in base64, which for a sweep would pass Windows' limit.
"""

import hashlib
import os
from functools import cache
from typing import Any

from snakemake.persistence.file import FilePersistence


@cache
def shorten_record_names() -> None:
    in_base64 = FilePersistence._record_path

    def record_path(records: Any, folder: str, file: str) -> str:
        if os.path.exists(earlier := in_base64(records, folder, file)):  # noqa: PTH110 (Path may raise)
            return str(earlier)  # A file with no record would pass for up to date.
        return f"{folder}{os.sep}{hashlib.sha256(file.encode()).hexdigest()[:24]}"

    FilePersistence._record_path = record_path  # type: ignore[assignment,method-assign]
