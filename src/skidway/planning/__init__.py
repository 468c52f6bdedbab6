"""From candidate links to one network on the ground: solve, merge and mend, prove; and drawn proposals."""
