"""The arrays that the kernels of the relaxation share."""

from typing import NamedTuple

from skidway.model import Array

COLLECTED, SLOPE, USERS, PAYERS_M3 = range(4)  # columns of a tally


class Arcs(NamedTuple):
    gate: Array
    cost: Array
    fixed: Array
    priced: Array  # the gates that have a fixed cost
    built: Array  # by gate: the fraction built
    stiffness: Array  # by gate: how fast its tolls answer use beyond that fraction
    price: Array  # of spur capacity, per m3
    pressure: Array  # where that price is heading; -inf on arcs with no capacity
    allowance: Array  # per m3: that price, and a part of the fixed cost that no toll yet covers
    price_stiffness: float  # 0 with no spur capacity
    ambition: float  # how far above its present cost a site looks, raising tolls on what it finds
    growth: float  # a toll's stiffness also grows with the toll itself


class Sites(NamedTuple):
    """Each site's tolls, in rows of a sparse table, and the paths over which it spreads its timber."""

    node: Array
    volume_m3: Array
    stake_m3: Array  # its part in the allowances: its volume, unless harvest systems call for another
    weight: Array  # its part in the stiffness of its tolls
    paid: Array  # the cost of its cheapest path, tolls included
    first: Array
    filled: Array
    asleep: Array  # how many entries, at the start of its row, are left alone for now
    gate: Array
    toll: Array
    mean: Array  # of recent tolls: steadier, and so mostly worth a higher bound
    use: Array  # the share of its timber that passes the gate
    paths: Array  # site, path, position
    path_size: Array  # 0 for a free place
    share: Array  # site, path
    idle: Array  # steps since the path last carried timber
    longest: Array  # the most arcs in any path that it has found
    refused: Array  # tolls that found no room in its row


class Scratch(NamedTuple):
    """One site's row spread out by gate or arc; all zero between sites."""

    toll: Array
    use: Array
    moved: Array
    needed: Array  # the toll that would keep the site from gaining by the gate
    mark: Array
