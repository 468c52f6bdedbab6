"""Pricing roads that were drawn by hand or by another tool."""
