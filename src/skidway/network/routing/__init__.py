"""Finding the line of a link over the ground."""
