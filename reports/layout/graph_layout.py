"""A drawing of the conflict graph, for runs whose sites have no coordinates."""

import networkx as nx
import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csgraph, csr_array

from reports.data import RunData

Points = NDArray[np.float64]

_MAX_SPRING_NODES = 300  # springs cost the square of the nodes
_PIVOTS = 12
_WIDTH = 200.0


def lay_out(data: RunData) -> Points:
    """Return a point for each site: each connected component drawn apart, the largest first."""
    n = len(data.sites)
    linked = np.ones(len(data.conflict_neighbours))
    start = data.conflict_start.astype(np.int32)  # SciPy 1.14 finds paths only with 32-bit indices
    graph = csr_array((linked, data.conflict_neighbours, start), shape=(n, n))
    _, label = csgraph.connected_components(graph, directed=False)
    sizes = np.bincount(label)
    order = np.lexsort((label, -sizes[label]))
    graph = graph[order][:, order]
    sizes = np.sort(sizes)[::-1]

    points = np.empty((n, 2))
    rng, refine = np.random.default_rng(0), n <= _MAX_SPRING_NODES
    sides = np.sqrt(sizes)
    for stop, size, side, centre in zip(
        np.cumsum(sizes), sizes, sides, _shelve(sides), strict=True
    ):
        rows = slice(stop - size, stop)
        shape = _ring(size) if size < 4 else _component(graph[rows, rows], rng, refine=refine)
        points[order[rows]] = centre + shape * (side - 0.8) / 2
    points -= points.mean(axis=0)
    return points * _WIDTH / max(1.0, float(np.ptp(points)))


def _shelve(sides: Points) -> Points:
    """Return the centres of squares, largest first, stacked in columns to fill a wide box."""
    height = max(sides[0], np.sqrt(np.square(sides).sum() / 1.6))
    centres = np.empty((len(sides), 2))
    left, filled, width = 0.0, 0.0, sides[0]
    for i, side in enumerate(sides):
        if filled + side > height:
            left, filled, width = left + width, 0.0, side
        centres[i] = left + width / 2, -(filled + side / 2)
        filled += side
    return centres


def _ring(size: int) -> Points:
    angle = np.arange(size) * 2 * np.pi / size
    points: Points = np.column_stack([np.cos(angle), np.sin(angle)]) * (size > 1)
    return points


def _component(graph: "csr_array[np.float64]", rng: np.random.Generator, *, refine: bool) -> Points:
    """Return a drawing of a connected graph in the square from -1 to 1."""
    points = _pivot_scaling(graph, rng)
    if refine:
        start = dict(enumerate(nx.rescale_layout(points).tolist()))
        sprung = nx.kamada_kawai_layout(nx.from_scipy_sparse_array(graph), pos=start)
        points = np.array([sprung[node] for node in range(len(points))])
    points = points - (points.min(axis=0) + points.max(axis=0)) / 2
    return np.asarray(points / np.abs(points).max())


def _pivot_scaling(graph: "csr_array[np.float64]", rng: np.random.Generator) -> Points:
    """Scale the hops from a few far-apart nodes down to two axes (Brandes and Pich's Pivot MDS)."""
    hops = [csgraph.shortest_path(graph, unweighted=True, indices=0)]
    while len(hops) < min(_PIVOTS, graph.shape[0]):
        farthest = int(np.min(hops, axis=0).argmax())
        hops.append(csgraph.shortest_path(graph, unweighted=True, indices=farthest))
    # Without jitter, nodes with the same hops would land on one point.
    squared = np.square(np.array(hops).T + rng.uniform(-0.4, 0.4, (graph.shape[0], len(hops))))
    squared -= squared.mean(axis=0)
    squared -= squared.mean(axis=1, keepdims=True)
    axes, spread, _ = np.linalg.svd(squared, full_matrices=False)
    return np.asarray(axes[:, :2] * np.sqrt(spread[:2]))
