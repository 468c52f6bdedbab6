"""Sites, nodes and routed links, and their prices. Names load on first use: pricing needs no router."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from skidway.network.build import build_candidates as build_candidates
    from skidway.network.candidates import Candidates as Candidates
    from skidway.network.candidates import load_candidates as load_candidates
    from skidway.network.candidates import write_candidates as write_candidates
    from skidway.network.prices import price as price
    from skidway.network.stages import stage_settings as stage_settings

_HOMES = {
    "Candidates": "candidates",
    "build_candidates": "build",
    "load_candidates": "candidates",
    "price": "prices",
    "stage_settings": "stages",
    "write_candidates": "candidates",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(name)
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
