"""Growing the candidate network around a plan."""
