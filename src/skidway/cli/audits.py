"""The commands that work on results: verify and diff."""

from pathlib import Path
from typing import TYPE_CHECKING

from skidway.errors import CheckError
from skidway.text import plural

if TYPE_CHECKING:
    from skidway.audit.plan.claims import Proof


def verify_results(folder: Path) -> None:
    from skidway.audit.results.verify import verify

    found = verify(folder, _show_proof)
    for note in found.notes:
        print(f"Note: {note}")
    if found.faults:
        raise CheckError("\n".join([*found.faults, f"{folder} FAILS verification."]))
    trusted = sum(bool(proof.solver) for proof in found.proofs.values())
    plans = f"{len(found.proofs):,} plan{plural(len(found.proofs))}"
    bounds = f"A MIP solver is trusted for part of {trusted:,}." if trusted else "No bound rests on SCIP."
    print(f"Verified: {found.files_hashed:,} hashes; feasibility, costs and bound of {plans}. {bounds}")


def _show_proof(name: str, proof: "Proof") -> None:
    print(f"{name}: cost {proof.total_cost:,.2f}, lower bound {proof.lower_bound:,.2f}, gap {proof.gap:.3%}")
    if proof.solver:
        print(
            f"  Shortest paths prove {proof.recomputed_bound:,.2f}, a gap of {proof.recomputed_gap:.3%}."
            f" The other {proof.lower_bound - proof.recomputed_bound:,.2f} rests on {proof.solver}"
            " and was not re-checked.",
            flush=True,
        )
    else:
        print("  The whole bound was recomputed from the certificate.", flush=True)


def diff_results(a: Path, b: Path) -> None:
    from skidway.audit.results.diff import diff

    lines = diff(a, b)
    print(f"From {a} to {b}:" if lines else "No change in inputs, settings, cost or roads.", *lines, sep="\n")
