"""Fit a plan's trails to its timber. Links run from node to node, and most are longer than they need be."""

from concurrent.futures import Executor, ThreadPoolExecutor
from itertools import pairwise

import numpy as np
import pandas as pd
import shapely

from skidway.cores import usable_cores
from skidway.model import FIXED_COSTS, NO_WAY, Array, Plan
from skidway.modes import SPUR, cost_factors
from skidway.network.ground import CLEAR_OF_BUFFER, LEAST_CLEAR_M, STREAM_DISTANCE, Ground
from skidway.network.prices import way_costs
from skidway.network.quantities import measure
from skidway.network.routing.router import Router
from skidway.planning.refining import adopting
from skidway.planning.refining.pool import Layout
from skidway.planning.stages import Draft, Stage, Stager
from skidway.planning.trails.cover import Cover
from skidway.planning.trails.joins import drives_of, joins_of
from skidway.planning.trails.tracks import Tracks, steps_of
from skidway.planning.trails.trimming import cheapest_steps, ways_to_truck

FOR_A_NODE = 0.3  # of a typical step's cost: a drive is free, but the node at its start slows the proof


def fitted(stager: Stager, draft: Draft) -> Draft:
    """The draft itself, unless it is the worse of the two."""
    if not (layout := _cut_back(stager, *draft)):
        return draft
    pool, rows = stager.pool, layout.ways // 2
    pool.is_shaped[rows[pool.all.links["mode"].to_numpy()[rows] == SPUR]] = True
    rival = stager.beside_kept(layout)
    return min(draft, rival, key=lambda one: one.shortfall(one.plan.total_cost))


def _cut_back(stager: Stager, stage: Stage, plan: Plan) -> Layout | None:
    """The plan's layout with its trails cut back and joined, or None if that gains nothing.

    A road that only machines use counts as a trail. The new links are added to the pool.
    """
    if plan.skids.empty or not (tracks := Tracks(stage, plan)).trails:
        return None
    steps = pd.concat([tracks.along_lines(), tracks.drives, tracks.loadings], ignore_index=True)
    now = ways_to_truck(tracks, steps)
    with ThreadPoolExecutor(stager.options.threads or usable_cores()) as threads:
        cover = Cover(tracks, plan, now, threads)
        if not (trails := [way for way in tracks.trails if way not in cover.held]):
            return None
        can_cut = _places_to_cut(stager.pool.ground, tracks, trails)
        steps["may_go"] = steps["way"].isin(trails)
        for kind in dict.fromkeys(tracks.lines[way].kind for way in trails):
            own = [way for way in trails if tracks.lines[way].kind == kind]
            pieces = [piece for way in own for piece in tracks.lines[way].pieces()]
            steps.loc[steps["way"].isin(own), "cost"] = _costs(stager, np.array(pieces, object), kind)
        typical = float(steps["cost"][steps["may_go"]].median())
        tails = np.intersect1d(steps["tail"][steps["may_go"]], np.flatnonzero(can_cut))
        drives = threads.map(lambda one: drives_of(cover, one, tails, now), cover.reaches)
        others = [one.assign(cost=FOR_A_NODE * typical) for one in drives]
        others.append(_joins(stager, tracks, steps[steps["may_go"]], can_cut, threads))
    steps = pd.concat([steps, *others], ignore_index=True)
    is_built = cheapest_steps(tracks, steps, can_cut, cover, typical)
    if (is_built == steps["is_built"]).all():
        return None
    return _adopted(stager, tracks, plan, steps.assign(is_built=is_built))


def _places_to_cut(ground: Ground, tracks: Tracks, trails: list[int]) -> Array:
    """By stop. None by a stream, where a trail's end would dodge its ford or its limit in the buffer."""
    can_cut = np.zeros(tracks.truck + 1, bool)
    clear_m = max(CLEAR_OF_BUFFER * ground.design.water.buffer_m, LEAST_CLEAR_M)
    switchbacks = tracks.stage.candidates.links["switchbacks"].to_numpy()
    for way in trails:
        line = tracks.lines[way]
        can_cut[line.stops[1:-1]] = line.keeps_its_curves(ground.design.limits(*line.kind).min_radius_m)
        can_cut[line.stops[1:-1]] &= line.keeps_its_switchbacks(ground, switchbacks[way // 2])
    can_cut[:-1] &= ground.bilinear(tracks.map_xyz[:, :2], STREAM_DISTANCE) > clear_m
    can_cut[: len(tracks.nodes)] = True
    return can_cut


def _joins(
    stager: Stager, tracks: Tracks, trails: pd.DataFrame, can_cut: Array, threads: Executor
) -> pd.DataFrame:
    joins = joins_of(tracks, trails, can_cut, Router(stager.pool.ground, SPUR), threads)
    lines = joins["line"].to_numpy()
    cost = _costs(stager, lines, (SPUR, ""))
    return steps_of(**joins, length_m=shapely.length(lines), cost=cost, is_built=False, may_go=True)


def _costs(stager: Stager, lines: Array, kind: tuple[str, str]) -> Array:
    costs = way_costs(stager.settings, measure(stager.pool.ground, lines, *kind)[0])
    return np.asarray(
        sum(costs[name] for name in FIXED_COSTS) * cost_factors(kind[:1], stager.options.road_factor)
    )


def _adopted(stager: Stager, tracks: Tracks, plan: Plan, steps: pd.DataFrame) -> Layout:
    """What is built of each trail becomes a link from junction to junction."""
    pool, stage, whole = stager.pool, tracks.stage, []
    added = steps[steps["is_built"] & steps["may_go"] & (steps["way"] == NO_WAY)]
    is_junction = np.isin(np.arange(tracks.truck), added[["tail", "head"]])
    parts = [
        (tail, head, (SPUR, ""), shapely.get_coordinates(shape, include_z=True))
        for tail, head, shape in added[["tail", "head", "line"]].dropna().to_numpy()
    ]
    rows, built = steps.groupby("way").indices, steps["is_built"].to_numpy()
    for way, line in tracks.lines.items():
        is_built = built[rows[way]]
        inner = np.flatnonzero(np.diff(is_built) | is_junction[line.stops[1:-1]]) + 1
        if is_built.all() and not len(inner):
            whole.append(way)
            continue
        spans = [span for span in pairwise([0, *inner, len(is_built)]) if is_built[span[0]]]
        parts += [(line.stops[a], line.stops[b], line.kind, line.between(a, b)) for a, b in spans]
    names = stage.network.nodes["node"].to_numpy(object)[tracks.nodes]
    cuts = np.setdiff1d([stop for part in parts for stop in part[:2]], range(len(names))).astype(int)
    name_of = dict(enumerate(names)) | dict(zip(cuts, pool.add_nodes(tracks.map_xyz[cuts]), strict=True))
    lines = [
        adopting.Line(name_of[tail], name_of[head], kind, xyz, shapely.linestrings(xyz))
        for tail, head, kind, xyz in parts
    ]
    ways = np.concatenate([stage.drawn.pool_ways(np.array(whole, int)), *adopting.ways_along(pool, lines)])
    loads = steps["tail"][(steps["head"] == tracks.truck) & steps["is_built"] & (steps["tail"] < len(names))]
    return Layout(ways.astype(int), list(dict.fromkeys([*plan.landed_skids["landing"], *names[loads]])))
