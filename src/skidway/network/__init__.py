"""Sites, nodes and routed links, and their prices. Names load on first use: pricing needs no router."""

from typing import TYPE_CHECKING

from skidway.lazy import names_from

if TYPE_CHECKING:
    from skidway.network.build import build_candidates as build_candidates
    from skidway.network.candidates import Candidates as Candidates
    from skidway.network.candidates import load_candidates as load_candidates
    from skidway.network.candidates import write_candidates as write_candidates
    from skidway.network.prices import price as price

__getattr__ = names_from(
    __name__,
    {
        "Candidates": "candidates",
        "build_candidates": "build",
        "load_candidates": "candidates",
        "price": "prices",
        "write_candidates": "candidates",
    },
)
