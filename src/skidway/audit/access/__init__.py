"""From the stump: each cell's system, distance and cost under a given network. It knows no patch or grid."""
