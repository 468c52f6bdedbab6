"""Summaries, bills of quantities and costs by stand."""
