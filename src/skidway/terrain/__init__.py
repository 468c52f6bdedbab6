"""The ground that links are routed over: elevation, slope and streams."""

from skidway.terrain.streams import stream_lines
from skidway.terrain.surface import build_terrain, load_terrain, write_terrain

__all__ = ["build_terrain", "load_terrain", "stream_lines", "write_terrain"]
