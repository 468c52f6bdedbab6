"""The lower bound that a certificate proves, with all its branches. docs/certificate.md has the proof.

Any tolls, prices and questions give a true bound, so nothing here trusts the solver.
"""

import math
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from skidway.audit.plan.toll_bound import Plans, TollBound
from skidway.audit.plan.year_bound import YearBound
from skidway.errors import CheckError
from skidway.model import Array, Certificate, Network, SolveOptions


def certified_bound(
    network: Network, options: SolveOptions, certificate: Certificate | None, left_out: Collection[str] = ()
) -> float:
    """No plan that delivers all timber but that of the nodes `left_out` costs less than this.

    Without a certificate no tolls are paid. One that is not well formed raises CheckError.
    """
    if not (0 <= options.road_factor < math.inf and options.max_skid_m >= 0 and options.spur_capacity_m3 > 0):
        raise CheckError("the road factor, skid limit or spur capacity is out of range")
    if network.has_years and not (
        0 <= options.discount_rate_pct < math.inf and math.isinf(options.spur_capacity_m3)
    ):
        raise CheckError(
            "the discount rate is out of range, or there is a spur capacity beside harvest years"
        )
    prover = (YearBound if network.has_years else TollBound)(network, options, left_out)
    if certificate is None:
        nobody, free = np.zeros(0, int), np.zeros(len(prover.steps))
        certificate = Certificate(0.0, nobody, nobody, np.zeros(0), free, free)
    bound = _least_cost(prover, certificate, prover.every_plan())
    if math.isinf(bound):
        raise CheckError("a delivered site has no path to an exit")
    return max(0.0, float(math.ceil(bound)) if prover.has_whole_costs() else bound)


def _least_cost(prover: TollBound, certificate: Certificate, plans: Plans) -> float:
    """Each of `plans` uses a dropped gate, or lies in one of the branches."""
    certificate = _well_formed(prover, certificate)
    bound, surcharge = prover.prove(certificate, plans)
    if math.isnan(bound) or bound == -math.inf:
        raise CheckError("the certificate's figures overflow")
    if not certificate.branches:
        return bound
    dropped = prover.same_as[certificate.dropped]
    rest = plans._replace(closed=_with(plans.closed, dropped))
    cases = [rest] if certificate.question < 0 else _answers(prover, rest, certificate.question)
    parts = [_least_cost(prover, *branch) for branch in zip(certificate.branches, cases, strict=True)]
    return max(bound, min(bound + surcharge[dropped].min(initial=math.inf), *parts))


def _with(mask: Array, more: Array | int) -> Array:
    mask = mask.copy()
    mask[more] = True
    return mask


def _answers(prover: TollBound, plans: Plans, question: int) -> list[Plans]:
    """The plans that answer no, and those that answer yes."""
    nodes = prover.network.nodes
    tail, head, is_road = (prover.steps[name].to_numpy() for name in ("tail", "head", "is_road"))
    per_period, has_years = len(tail) + len(nodes), prover.network.has_years
    if (node := question - prover.periods * per_period) >= 0:
        no = plans._replace(closed=_with(plans.closed, np.flatnonzero(is_road & (tail == node))))
        return [no, plans._replace(trucked=_with(plans.trucked, node))]
    gate = prover.same_as[question]
    yes, way = plans._replace(used=_with(plans.used, gate)), gate % per_period
    if way < len(tail) and is_road[way] and not prover.network.harvest:
        # No other road leaves its start, unless to avoid a barred turn or in another year. Nor is its link
        # skidded in that year, if timber can be loaded free at both ends.
        has_one_road_out = prover.network.barred_turns.empty and not has_years
        rivals = is_road & (tail == tail[way]) & (np.arange(len(tail)) != way) & has_one_road_out
        ends = [tail[way], head[way]]
        loads_free = nodes["is_exit"] | (nodes["can_land"] & (nodes["landing_cost"] == 0))
        if loads_free.to_numpy(bool)[ends].all():
            rivals |= ~is_road & np.isin(tail, ends) & np.isin(head, ends)
        yes = yes._replace(closed=_with(plans.closed, gate - way + np.flatnonzero(rivals)))
        if not has_years:
            yes = yes._replace(trucked=_with(plans.trucked, tail[way]))
    return [plans._replace(closed=_with(plans.closed, gate)), yes]


def _well_formed(prover: TollBound, certificate: Certificate) -> Certificate:
    """With its arrays in the usual types; refused unless any such figures prove a bound."""
    steps, nodes, entries = prover.steps, prover.network.nodes, certificate.site.size
    gates, arrays = len(steps) + len(nodes), {}
    for name, kind, size, above in (
        ("site", np.int64, entries, max(2, prover.periods) * len(nodes)),
        ("gate", np.int64, entries, gates),
        ("toll", np.float64, entries, math.inf),
        ("capacity_price", np.float64, len(steps), math.inf),
        ("landing_price", np.float64, len(steps), math.inf),
        ("dropped", np.int64, certificate.dropped.size, prover.periods * gates),
    ):
        values = getattr(certificate, name)
        if values.shape != (size,) or not np.can_cast(values.dtype, kind):
            raise CheckError(f"the certificate's {name} is not a list of {size:,} numbers of the right kind")
        if not ((values >= 0) & (values < above)).all():
            raise CheckError(f"the certificate has a {name} that is negative, out of range or not a number")
        arrays[name] = values.astype(kind, copy=False)
    price, landing_price = arrays["capacity_price"], arrays["landing_price"]
    unlimited = steps["is_road"].to_numpy() | math.isinf(prover.options.spur_capacity_m3)
    if price[unlimited].any() or landing_price[unlimited].any():
        raise CheckError("the certificate prices the capacity of a way that has no capacity")
    if landing_price[nodes["is_exit"].to_numpy(bool)[steps["head"]]].any():
        raise CheckError("the certificate has a landing_price at an exit, where no road is needed")
    # With harvest systems a road may be built that no truck takes, and with years for another year.
    # So nothing is asked of nodes.
    trucks = 0 if prover.network.harvest or prover.network.has_years else len(nodes)
    if (arrays["site"] >= prover.periods * len(nodes) + trucks).any():
        raise CheckError("the certificate has a toll for a truck, which systems and years rule out")
    if not -1 <= certificate.question < prover.periods * gates + trucks:
        raise CheckError("the certificate has a question that is out of range")
    if len(certificate.branches) not in ((0, 1) if certificate.question < 0 else (2,)):
        raise CheckError("the certificate does not have a branch for each answer to a question")
    return replace(certificate, **arrays)
