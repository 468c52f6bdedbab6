"""Vector files, opened into features."""
