"""Barred turns in the solver's graph: a truck that has come by a road with one has a vertex of its own."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from skidway.model import Array
from skidway.solve.graph.paths import open_graph, to_mill
from skidway.solve.graph.routes import trace
from skidway.solve.problem import FORGO, LOAD, NO_GATE, Problem, Turns


def turn_numbers(into: Any, onto: Any) -> Array:
    return np.asarray(into, np.int64) * 2**32 + np.asarray(onto, np.int64)


def is_barred(turns: Turns, into: Array, onto: Array) -> Array:
    """For pairs of ways, numbered as in a certificate."""
    asked = turn_numbers(into, onto)
    return turns.barred[np.searchsorted(turns.barred, asked).clip(max=len(turns.barred) - 1)] == asked


def onward_pairs(problem: Problem, arcs: Array) -> tuple[Array, Array]:
    """Each position in `arcs`, with each arc that leaves its head."""
    first = problem.leaving[problem.head[arcs]]
    count = problem.leaving[problem.head[arcs] + 1] - first
    return np.repeat(np.arange(len(arcs)), count), np.repeat(
        first - count.cumsum() + count, count
    ) + np.arange(count.sum())


def with_turns(plain: Problem, barred: pd.DataFrame, charge_per_m3: float = math.inf) -> Problem:
    """The arcs of `plain` keep their numbers. Copies follow, from the new vertices, and share their gates.

    With a finite charge, a barred turn may be taken at that price.
    """
    n, count = plain.node_count, len(plain.tail)
    arrives = (plain.head >= n) & (plain.number != NO_GATE) & (plain.kind != LOAD)
    arrives = np.flatnonzero(arrives & np.isin(plain.number, barred["into"]))
    if not len(arrives):
        return plain
    by_way = turn_numbers(plain.period[arrives], plain.number[arrives])
    _, example, own_vertex = np.unique(by_way, return_index=True, return_inverse=True)
    into = plain.number[arrives[example]]
    size = n + len(into)  # of each layer

    def moved(vertex: Array) -> Array:
        return np.where(vertex == plain.mill, 2 * size, np.where(vertex >= n, vertex - n + size, vertex))

    head, free_to_turn = moved(plain.head), np.arange(2 * size + 1, dtype=np.int32)
    free_to_turn[size + n : 2 * size] = head[arrives[example]]
    head[arrives] = size + n + own_vertex
    turns = Turns(
        plain, np.sort(turn_numbers(barred["into"], barred["onto"])), free_to_turn, np.zeros(0, int)
    )
    came, onto = onward_pairs(plain, arrives[example])
    charge = np.where(is_barred(turns, into[came], plain.number[onto]), charge_per_m3, 0.0)
    allowed = np.isfinite(charge)
    original = np.append(np.arange(count), onto[allowed])
    copied = ("kind", "origin", "number", "length_m", "gate", "pair")
    return replace(
        plain,
        node_count=size,
        tail=np.append(moved(plain.tail), size + n + came[allowed]).astype(np.int32),
        head=head[original].astype(np.int32),
        cost=np.append(plain.cost, (plain.cost[onto] + charge)[allowed]),
        fixed=np.append(plain.fixed, np.zeros(allowed.sum())),
        node_of=np.resize(plain.node_of, size),
        turns=turns._replace(original=original),
        **{name: getattr(plain, name)[original] for name in copied},
    )


def without_needed(plain: Problem, barred: pd.DataFrame) -> pd.DataFrame:
    """The barred turns, less the fewest that give a way out to each site that has none but by such a turn."""

    def has_way_out(problem: Problem) -> Array:
        skid_m = to_mill(problem, np.where(problem.kind == FORGO, np.inf, problem.length_m))[0][problem.site]
        return np.isfinite(skid_m) & (skid_m <= problem.max_skid_m)

    lost = has_way_out(plain) & ~has_way_out(with_turns(plain, barred))
    if not lost.any():
        return barred
    dearer_than_any_path = 1 + plain.cost.sum() + plain.fixed.sum() / plain.volume_m3.min()
    problem = with_turns(plain, barred, dearer_than_any_path).with_sites(lost)
    graph = open_graph(problem, np.where(problem.kind == FORGO, np.inf, problem.cost))
    ways = problem.number[trace(problem, graph, charge=problem.fixed, shared=True).arcs]
    return barred[~np.isin(turn_numbers(barred["into"], barred["onto"]), turn_numbers(ways[:-1], ways[1:]))]
