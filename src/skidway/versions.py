"""The versions of the libraries that Skidway requires."""

import re
from importlib import metadata


def library_versions() -> dict[str, str]:
    required = [line for line in metadata.requires("skidway") or [] if "extra ==" not in line]
    return {name: metadata.version(name) for name in (re.split(r"[^\w.-]", line)[0] for line in required)}
