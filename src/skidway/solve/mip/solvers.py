"""Hands a cvxpy model to SCIP or HiGHS through a standard MPS file.

cvxpy's own call gives no progress, no cutoff, no bound without a solution, and hides errors.
"""

import math
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, chdir, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cvxpy as cp
import highspy
import numpy as np
import pyscipopt

from skidway.files import atomic
from skidway.model import Array
from skidway.solve.clock import Clock

Family = Callable[[], cp.Constraint | None]  # None if it has no rows in this model
Watcher = Callable[[float, float], None]  # best cost and bound so far


@dataclass(frozen=True)
class Outcome:
    bound: float  # on this model only
    cost: float
    values: dict[str, Array] | None
    finished: bool  # it reached the gap asked for


class Mip:
    def __init__(self, cost: cp.Expression, families: Sequence[Family]) -> None:
        """Rows are named after the function that gives them, and columns after their variable."""
        named = {family.__name__: rows for family in families if (rows := family()) is not None}
        data, _, inverse = cp.Problem(cp.Minimize(cost), list(named.values())).get_problem_data(cp.SCIP)
        if data["A"].shape[0] != data["dims"].zero + data["dims"].nonneg:
            raise ValueError("an MPS file holds only linear constraints")
        matrix, starts = data["A"].tocsc(), data["param_prob"].var_id_to_col
        rows, columns = matrix.shape
        self.columns = {
            variable.name(): range(starts[variable.id], starts[variable.id] + variable.size)
            for variable in sorted(data["param_prob"].variables, key=lambda variable: starts[variable.id])
        }
        binary, integer = (np.isin(range(columns), list(data[f"{k}_vars_idx"])) for k in ("bool", "int"))
        lower, upper = (
            np.full(columns, unbounded) if data.get(key) is None else data[key]
            for key, unbounded in (("lower_bounds", -np.inf), ("upper_bounds", np.inf))
        )
        lp = highspy.HighsLp()
        lp.num_row_, lp.num_col_ = rows, columns
        lp.col_cost_, lp.offset_ = data["c"], float(inverse[-1]["offset"])
        lp.col_lower_, lp.col_upper_ = (
            np.where(binary, lower.clip(0), lower),
            np.where(binary, upper.clip(max=1), upper),
        )
        lp.row_lower_, lp.row_upper_ = (
            np.where(np.arange(rows) < data["dims"].zero, data["b"], -np.inf),
            data["b"],
        )
        lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = (
            matrix.indptr,
            matrix.indices,
            matrix.data,
        )
        lp.integrality_ = [highspy.HighsVarType(int(flag)) for flag in binary | integer]
        self.names = [f"{name}_{index}" for name, span in self.columns.items() for index in range(len(span))]
        family_of = {constraint.id: name for name, constraint in named.items()}
        lp.col_names_ = self.names
        lp.row_names_ = [
            f"{family_of[constraint.id]}_{row}"
            for constraint in data["param_prob"].constraints
            for row in range(constraint.size)
        ]
        self.highs = highspy.Highs()
        self.highs.silent()
        self.highs.passModel(lp)

    def write(self, path: Path, about: str = "") -> None:
        with self._as_file() as file:
            text = file.read_text(encoding="ascii")
        with atomic(path) as scratch:
            scratch.write_text("".join(f"* {line}\n" for line in about.splitlines()) + text, encoding="utf-8")

    @contextmanager
    def _as_file(self) -> Iterator[Path]:
        """On Windows the solvers cannot open a path with accents, so there it is counted from its folder."""
        with tempfile.TemporaryDirectory() as folder, ExitStack() as moved:
            file = Path(folder, "model.mps")
            if sys.platform == "win32" and not folder.isascii():
                moved.enter_context(chdir(folder))
                file = Path(file.name)
            failed = self.highs.writeModel(str(file)) == highspy.HighsStatus.kError
            if failed or not file.read_bytes().rstrip().endswith(b"ENDATA"):
                raise OSError(f"could not write all of the model in {folder}; is the disk full?")
            yield file

    def _split(self, values: Array) -> dict[str, Array]:
        return {name: values[span.start : span.stop] for name, span in self.columns.items()}

    def run_scip(
        self,
        clock: Clock,
        gap: float,
        watch: Watcher,
        *,
        cutoff: float = math.inf,
        quick: bool = False,
        **parameters: float,
    ) -> Outcome:
        """Only solutions below `cutoff` are sought. Underscores in `parameters` stand for slashes.

        `quick` leaves out the slow kinds of presolving and of heuristics.
        """
        model = pyscipopt.Model()
        model.hideOutput()
        with self._as_file() as file:
            model.readProblem(str(file))
        if quick:
            model.setPresolve(pyscipopt.SCIP_PARAMSETTING.FAST)
            model.setHeuristics(pyscipopt.SCIP_PARAMSETTING.FAST)
        # SCIP divides by the bound, and we by the cost.
        model.setParams({"limits/gap": gap / (1 - gap), "limits/time": min(clock.left_s, 1e9)})
        model.setParams({name.replace("_", "/"): value for name, value in parameters.items()})
        if math.isfinite(cutoff):
            model.setObjlimit(cutoff)

        def state() -> tuple[float, float]:
            cost = model.getSolObjVal(model.getBestSol()) if model.getNSols() else math.inf
            return cost, min(model.getDualbound(), cutoff)

        def look(*_: object) -> None:
            # While it is being freed, SCIP announces its best cost as a bound.
            if running and model.getStage() == pyscipopt.SCIP_STAGE.SOLVING:
                watch(*state())
                if clock.interrupted:
                    model.interruptSolve()

        events, running = pyscipopt.SCIP_EVENTTYPE, True
        model.attachEventHandlerCallback(look, [events.BESTSOLFOUND, events.DUALBOUNDIMPROVED])
        model.optimize()
        running = False
        status = model.getStatus()
        clock.interrupted |= status == "userinterrupt"
        cost, bound = state()
        values = None
        if model.getNSols():
            best: Any = model.getBestSol()
            by_name = {variable.name: best[variable] for variable in model.getVars()}
            values = self._split(np.array([by_name.get(name, 0.0) for name in self.names]))
        finished = status in ("optimal", "gaplimit", "infeasible")
        return Outcome(cutoff if status == "infeasible" else bound, cost, values, finished)

    def run_highs(self, clock: Clock, gap: float, watch: Watcher) -> Outcome:
        def look(event: Any) -> None:
            watch(event.data_out.mip_primal_bound, event.data_out.mip_dual_bound)
            if clock.interrupted:
                event.interrupt()

        self.highs.setOptionValue("mip_rel_gap", gap)
        self.highs.setOptionValue("time_limit", clock.left_s)
        self.highs.cbMipInterrupt.subscribe(look)
        self.highs.run()
        info = self.highs.getInfo()
        found = info.primal_solution_status == highspy.kSolutionStatusFeasible
        return Outcome(
            info.mip_dual_bound,
            info.objective_function_value if found else math.inf,
            self._split(np.array(self.highs.getSolution().col_value)) if found else None,
            self.highs.getModelStatus() == highspy.HighsModelStatus.kOptimal,
        )
