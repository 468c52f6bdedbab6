"""The lower bound, by Lagrangian relaxation."""
