"""The HTML pages of a forest and of a region."""
