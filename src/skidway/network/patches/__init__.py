"""The optimiser's view of the cells: patches of timber, and the legs by which machines bring them out."""
