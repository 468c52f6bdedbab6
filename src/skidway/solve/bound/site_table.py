"""Making, growing and copying the table of each site's tolls and paths."""

import numpy as np

from skidway.jit import lean_kernel
from skidway.model import Array
from skidway.solve.bound.toll_tables import Sites

PATHS = 16  # that a site remembers
_BY_ENTRY = ("gate", "toll", "mean", "use")


def new_sites(node: Array, volume_m3: Array, weight: Array, path_arcs: int = 0) -> Sites:
    count = len(node)
    return Sites(
        node=node,
        volume_m3=volume_m3,
        stake_m3=volume_m3.copy(),
        weight=weight,
        paid=np.zeros(count),
        first=np.zeros(count + 1, np.int64),
        filled=np.zeros(count, np.int64),
        asleep=np.zeros(count, np.int64),
        gate=np.zeros(0, np.int32),
        toll=np.zeros(0),
        mean=np.zeros(0),
        use=np.zeros(0),
        paths=np.zeros((count, PATHS, path_arcs), np.int32),
        path_size=np.zeros((count, PATHS), np.int32),
        share=np.zeros((count, PATHS)),
        idle=np.zeros((count, PATHS), np.int32),
        longest=np.full(count, path_arcs, np.int64),
        refused=np.zeros(count, np.int64),
    )


def entries(first: Array, count: Array) -> Array:
    """A mask of the first `count` entries of each row."""
    return np.repeat(
        np.tile([True, False], len(count)), np.column_stack([count, np.diff(first) - count]).ravel()
    )


@lean_kernel
def _copy_rows(old: Sites, new: Sites, is_tolled: Array) -> None:
    """Copy each old site's entries at the gates that are tolled to its new row."""
    for site in range(len(old.node)):
        end = new.first[site]
        for entry in range(old.first[site], old.first[site] + old.filled[site]):
            if is_tolled[old.gate[entry]]:
                new.gate[end], new.toll[end] = old.gate[entry], old.toll[entry]
                new.mean[end], new.use[end] = old.mean[entry], old.use[entry]
                end += 1


@lean_kernel
def _count_tolled(sites: Sites, is_tolled: Array, count: Array) -> None:
    for site in range(len(sites.node)):
        for entry in range(sites.first[site], sites.first[site] + sites.filled[site]):
            count[site] += is_tolled[sites.gate[entry]]


def _with_rows_of(old: Sites, sites: Sites, is_tolled: Array) -> Sites:
    """`sites`, which begin with the `old` ones, with their tolls in new rows that have room to spare."""
    count = np.zeros(len(sites.node), np.int64)
    _count_tolled(old, is_tolled, count)
    first = np.concatenate([[0], np.cumsum((count + sites.refused) * 3 // 2 + 2 * sites.longest + 64)])
    columns = {name: np.zeros(first[-1], getattr(sites, name).dtype) for name in _BY_ENTRY}
    sites = sites._replace(first=first, filled=count, **columns)
    _copy_rows(old, sites, is_tolled)
    return sites


def with_room(sites: Sites) -> Sites:
    """The table, grown where the last step found it too small."""
    if (missing := sites.longest.max() - sites.paths.shape[2]) > 0:
        sites = sites._replace(paths=np.pad(sites.paths, ((0, 0), (0, 0), (0, missing + 8))))
    if (sites.filled * 9 // 8 + sites.refused + sites.longest > np.diff(sites.first)).any():
        sites = _with_rows_of(sites, sites, np.ones(sites.gate.max(initial=0) + 1, bool))
    sites.refused[:] = 0
    return sites


def with_own_tolls(sites: Sites, toll: Array) -> Sites:
    """A table that starts from these tolls and may change them. It shares the paths, and keeps no mean."""
    own = {name: getattr(sites, name).copy() for name in ("gate", "filled", "refused", "paid")}
    toll = toll.copy()
    return sites._replace(toll=toll, mean=toll, **own)


def drop_paths(sites: Sites, cut: Array) -> None:
    """Share the timber of the `cut` paths among each site's others. A site with none starts afresh."""
    sites.share[cut] = 0.0
    left = sites.share.sum(axis=1, keepdims=True)
    sites.path_size[cut | (left <= 0)] = 0
    np.divide(sites.share, left, out=sites.share, where=left > 0)


def narrowed(sites: Sites, is_open: Array, is_tolled: Array, newcomers: Sites) -> Sites:
    """A copy with `newcomers`, that keeps only paths over open arcs, and tolls at tolled gates."""
    by_site = (name for name in Sites._fields if name not in (*_BY_ENTRY, "first"))
    copy = sites._replace(
        **{name: np.concatenate([getattr(sites, name), getattr(newcomers, name)]) for name in by_site}
    )
    on_path = np.arange(copy.paths.shape[2]) < copy.path_size[:, :, None]
    drop_paths(copy, np.asarray((on_path & ~is_open[copy.paths]).any(axis=2)))
    return _with_rows_of(sites, copy, is_tolled)
