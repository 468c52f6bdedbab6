"""A forest's layers, cleaned and set against one another."""
