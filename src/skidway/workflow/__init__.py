"""The library side of the Snakemake workflow; docs/architecture.md shows how the parts fit."""

from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1]

# Where the Snakefile is: inside an installed wheel, or at the top of a checkout.
HOME = PACKAGE / "_workflow" if (PACKAGE / "_workflow").is_dir() else PACKAGE.parents[1]
