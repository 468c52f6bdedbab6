"""Joining a plan's links into one network that trucks can drive."""
