"""Shortest paths on the problem's graph, and plans as such paths."""
