"""What people read and open: GIS layers, tables, maps and pages.

Each writer is imported on first use, so that a job loads only the libraries that it needs.
"""

from importlib import import_module
from typing import Any

_MODULES = {
    "write_layers": "layers",
    "write_print_map": "print_map",
    "write_gps": "gps",
    "write_summary": "summary",
    "write_workbook": "workbook",
    "write_report": "page",
    "write_region": "region",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
