"""The config section that varies timber volumes without touching the inputs."""

import hashlib
import math
from collections.abc import Iterable
from statistics import NormalDist

from pydantic import Field

from skidway.config.section import Section


class Volumes(Section):
    factor: float = Field(1, ge=0)
    """Multiplies every stand's volume."""
    spread_pct: float = Field(0, ge=0, le=200)
    """Standard deviation of a random, log-normal factor with mean 1, drawn for each stand on its own."""
    seed: int = Field(0, ge=0)
    """Seed of those draws. Each `monte_carlo` draw sets its own."""

    def factors(self, stands: Iterable[str]) -> list[float]:
        """What multiplies each stand's volume. A stand's draw depends only on its name and the seed."""
        sigma = math.sqrt(math.log1p((self.spread_pct / 100) ** 2))
        normal = (NormalDist().inv_cdf(quantile(self.seed, stand)) for stand in stands)
        return [self.factor * math.exp(sigma * z - sigma**2 / 2) for z in normal]


def quantile(*labels: object) -> float:
    """A uniform draw strictly between 0 and 1 that is the same on every machine and library version."""
    bits = int.from_bytes(hashlib.sha256(repr(labels).encode()).digest()[:6])
    return (bits + 0.5) / 2**48
