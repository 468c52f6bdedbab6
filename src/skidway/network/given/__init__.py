"""Existing roads and lines that must be built."""
