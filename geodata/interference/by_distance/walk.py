"""Walking down the tree: which senders go on a cell's grid, and which are added one by one."""

import math
from typing import cast

import numpy as np

from _aegis.jit import compiled, compiled_for_threads, inlined
from geodata.interference.by_distance.grid import (
    add_to_grid,
    inherit_grid,
    interpolated_mw,
    widest_between,
)
from geodata.interference.by_distance.layout import (
    CHILD,
    END,
    FIRST,
    HALF_SIDE,
    MISFIT,
    MIXED,
    POINTS_PER_CELL,
    RADIUS,
    RANGE,
    RX_HEIGHT,
    TX_HEIGHT,
    Channel,
    Ints,
    Scene,
    Senders,
    Sums,
    Tree,
    U,
    V,
    X,
    Y,
    Z,
)
from geodata.interference.by_distance.senders import add_merged, add_radios, signals_at
from geodata.interference.uses import NOBODY
from geodata.regions.transmitters import FARTHEST_M

# A plain 0 would make numba compile each callee a second time, for that very value.
_NO_SENDERS = cast(int, np.int64(0))

MOST_DEPTH = 96
"""Of a tree: a level for each bit of a z-order code, and for halving radios on one spot."""


@compiled_for_threads
def sum_pairs(scene: Scene, channel: Channel, groups: Ints, sums: Sums, senders: Senders) -> None:
    """Fill `sums` for some groups on a channel, by adding every pair."""
    for group in groups:
        first, end = channel.group_start[group], channel.group_start[group + 1]
        count = add_radios(scene, channel, senders, _NO_SENDERS, first, end)
        _add_one_by_one(scene, channel, sums, senders, count, first, end)


@compiled_for_threads
def sum_over_tree(
    scene: Scene,
    channel: Channel,
    sums: Sums,
    tree: Tree,
    senders: Senders,
    pending: Ints,
    path: Ints,
) -> None:
    """Fill `sums` for the radios of a tree.

    Each cell is visited as receivers, with the cells of senders that its parent left pending.
    Row d of `pending` holds those for depth d. Row i of `path` is a cell still to visit, its
    depth, and how many senders are pending for it.
    """
    tree.grid_mw[0].fill(0.0)
    tree.far_peak_mw[0], tree.far_peak_site[0] = 0.0, NOBODY
    pending[0, 0] = path[0, 0] = path[0, 1] = 0
    path[0, 2] = waiting = 1
    while waiting:
        waiting -= 1
        cell, depth, given = path[waiting, 0], path[waiting, 1], path[waiting, 2]
        kept = pending[depth + 1]
        left = _take_far(
            scene, channel, tree, senders, cell, pending[depth, :given], kept, pending[-1]
        )
        child = tree.cell_kind[cell, CHILD]
        if child:
            for half in (child, child + 1):
                inherit_grid(tree, cell, half)
                path[waiting, 0], path[waiting, 1], path[waiting, 2] = half, depth + 1, left
                waiting += 1
            continue
        count = _NO_SENDERS
        for source in kept[:left]:
            count = _add_cell(scene, channel, tree, senders, count, abs(source), source < 0)
        first, end = tree.cell_kind[cell, FIRST], tree.cell_kind[cell, END]
        _add_one_by_one(scene, channel, sums, senders, count, first, end)
        _add_from_grid(scene, channel, sums, tree, cell)


@compiled
def _take_far(
    scene: Scene,
    channel: Channel,
    tree: Tree,
    senders: Senders,
    cell: int,
    given: Ints,
    kept: Ints,
    stack: Ints,
) -> int:
    """Put the far ones of the `given` cells on a cell's grid, and the rest in `kept`.

    Returns how many were kept. For a leaf, a kept cell is negated if it may be merged.
    """
    here, is_leaf = tree.cell[cell], not tree.cell_kind[cell, CHILD]
    one_height = tree.cell_kind[cell, RX_HEIGHT] != MIXED
    count, left, stacked = _NO_SENDERS, 0, len(given)
    for at in range(stacked):
        stack[at] = given[at]
    while stacked:
        stacked -= 1
        source = stack[stacked]
        there, child = tree.cell[source], tree.cell_kind[source, CHILD]
        apart_m = math.sqrt(
            (here[X] - there[X]) ** 2 + (here[Y] - there[Y]) ** 2 + (here[Z] - there[Z]) ** 2
        )
        gap_m = apart_m - here[RADIUS] - there[RADIUS]
        if gap_m > FARTHEST_M:
            continue
        on_grid = narrow = False
        if gap_m > there[RANGE]:
            radius_m = max(here[RADIUS], there[RADIUS])
            widest = widest_between(channel.widest, apart_m - radius_m, apart_m + radius_m)
            on_grid = one_height and here[HALF_SIDE] <= widest * (apart_m - there[HALF_SIDE])
            width_m = max(there[MISFIT], there[HALF_SIDE] / 2)
            narrow = width_m <= widest * (apart_m - here[HALF_SIDE])
        if on_grid and (narrow or not child):
            count = _add_cell(scene, channel, tree, senders, count, source, narrow)
        elif child and not narrow and (is_leaf or on_grid or there[RADIUS] > here[RADIUS]):
            stack[stacked], stack[stacked + 1] = child, child + 1
            stacked += 2
        else:
            kept[left] = -source if is_leaf and narrow else source
            left += 1
    if count:
        add_to_grid(scene, channel, senders, count, tree, cell)
    return left


@inlined
def _add_cell(
    scene: Scene,
    channel: Channel,
    tree: Tree,
    senders: Senders,
    count: int,
    cell: int,
    narrow: bool,
) -> int:
    first, end = tree.cell_kind[cell, FIRST], tree.cell_kind[cell, END]
    if narrow and tree.cell_kind[cell, TX_HEIGHT] != MIXED and end - first > POINTS_PER_CELL:
        return add_merged(tree, channel.tx_stride, senders, count, cell)
    return add_radios(scene, channel, senders, count, first, end)


@compiled
def _add_one_by_one(
    scene: Scene, channel: Channel, sums: Sums, senders: Senders, count: int, first: int, end: int
) -> None:
    """Set the sums of a range of radios to what they hear of the senders."""
    for radio in range(first, end):
        site, at = channel.site[radio], sums.start[radio]
        sums.strongest_mw[radio], sums.strongest_site[radio] = 0, NOBODY
        _silence(channel, senders, count, site, True)
        for point in range(scene.point_start[site], scene.point_start[site + 1]):
            xyz_m = scene.point[point, X], scene.point[point, Y], scene.point[point, Z]
            sums.total_mw[at], peak_mw, sender = signals_at(
                scene, channel, senders, count, xyz_m, scene.point_height[point]
            )
            if peak_mw > sums.strongest_mw[radio]:
                sums.strongest_mw[radio], sums.strongest_site[radio] = peak_mw, sender
            at += 1
        _silence(channel, senders, count, site, False)


@inlined
def _silence(channel: Channel, senders: Senders, count: int, site: int, silent: bool) -> None:
    """Switch off, or on again, a site's own radio and those that take turns with it."""
    _switch(senders, senders.slot[site], silent)
    if len(channel.turns_start):
        word, bit = channel.k // 64, np.uint64(1) << np.uint64(channel.k % 64)
        for entry in range(channel.turns_start[site], channel.turns_start[site + 1]):
            other = channel.turns_site[entry]
            slot = senders.slot[other]
            if (
                slot < count
                and senders.site[slot] == other
                and channel.turns_mask[entry, word] & bit
            ):
                _switch(senders, slot, silent)


@inlined
def _switch(senders: Senders, slot: int, silent: bool) -> None:
    """Switch one radio. A negative peak keeps its power meanwhile, and is never the strongest."""
    power_mw = abs(senders.peak_mw[slot])
    senders.power_mw[slot] = 0 if silent else power_mw
    senders.peak_mw[slot] = -power_mw if silent else power_mw


@inlined
def _add_from_grid(scene: Scene, channel: Channel, sums: Sums, tree: Tree, cell: int) -> None:
    for radio in range(tree.cell_kind[cell, FIRST], tree.cell_kind[cell, END]):
        point = scene.point_start[channel.site[radio]]
        for at in range(sums.start[radio], sums.start[radio + 1]):
            u, v = scene.point[point, U], scene.point[point, V]
            sums.total_mw[at] += interpolated_mw(tree.cell[cell], tree.grid_mw[cell], u, v)
            point += 1
        if tree.far_peak_mw[cell] > sums.strongest_mw[radio]:
            sums.strongest_mw[radio] = tree.far_peak_mw[cell]
            sums.strongest_site[radio] = tree.far_peak_site[cell]
