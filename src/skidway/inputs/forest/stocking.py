"""Timber per hectare, cell by cell, as a raster gave it."""

import base64
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from skidway.model import CELL_M, Array


@dataclass(frozen=True, eq=False)
class Stocking:
    """Row 0 is in the north, and cell edges lie on multiples of CELL_M."""

    west: float
    north: float
    m3_per_ha: Array

    def at(self, xy: Array) -> Array:
        """0 beyond the grid."""
        column, row = np.floor((xy - [self.west, self.north]) / [CELL_M, -CELL_M]).astype(int).T
        rows, columns = self.m3_per_ha.shape
        inside = (row >= 0) & (row < rows) & (column >= 0) & (column < columns)
        return np.where(
            inside, self.m3_per_ha[row.clip(0, rows - 1), column.clip(0, columns - 1)], 0.0
        ).astype(float)

    def as_record(self) -> dict[str, Any]:
        packed = base64.b64encode(zlib.compress(self.m3_per_ha.astype("<f4").tobytes())).decode()
        return {"west": self.west, "north": self.north, "rows": len(self.m3_per_ha), "m3_per_ha": packed}

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> "Stocking":
        values = np.frombuffer(zlib.decompress(base64.b64decode(record["m3_per_ha"])), "<f4")
        return cls(record["west"], record["north"], values.reshape(record["rows"], -1))
