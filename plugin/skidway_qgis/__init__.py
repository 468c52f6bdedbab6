"""Skidway in QGIS's Processing toolbox.

QGIS has its own Python, as old as 3.9, so this cannot import Skidway. It writes a config and runs that.
"""

from typing import Any


def classFactory(iface: Any) -> Any:
    from .provider import Plugin

    return Plugin()
