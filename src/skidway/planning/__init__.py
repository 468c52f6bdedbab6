"""From candidate links to one network on the ground: solve, shape, refine and prove; and drawn proposals."""
