"""A market as one networkx graph per channel, and those graphs as GraphML."""

import re
from collections.abc import Hashable, Iterable, Mapping
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np

from mechanisms.errors import MarketError
from mechanisms.formats.assemble import assemble, channel_numbers, rows_by_id
from mechanisms.formats.files import write_whole
from mechanisms.masks import from_channels, from_ints, unpack, word_count
from mechanisms.packed import PackedMarket, contested_masks, row_groups

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def build(
    graphs: Mapping[int, "nx.Graph[Any]"],
    bundles: Mapping[Any, Iterable[tuple[Iterable[int], float]]],
    operators: Mapping[Any, str | None],
) -> PackedMarket:
    """Build a market from a graph per channel. `Market.from_graphs` describes the arguments."""
    channels = channel_numbers(graphs)
    nodes = list(dict.fromkeys([*bundles, *(node for c in channels for node in graphs[c])]))
    ids = [str(node) for node in nodes]
    rows_by_id(ids)
    row_of = {node: i for i, node in enumerate(nodes)}
    for node in operators:
        if node not in row_of:
            raise MarketError(f"operators: there is no buyer {node!r}; use the graphs' nodes")
    available = [0] * len(nodes)
    contested: dict[tuple[int, int], int] = {}
    for k, channel in enumerate(channels):
        for node in graphs[channel]:
            available[row_of[node]] |= 1 << k
        for a, b in graphs[channel].edges():
            if a == b:
                raise MarketError(
                    f"channel {channel}: {a!r} conflicts with herself; remove the loop"
                )
            pair = row_of[a], row_of[b]
            contested[pair] = contested.get(pair, 0) | 1 << k
    wanted = [(row_of[node], *_bundle(node, b, graphs)) for node in bundles for b in bundles[node]]
    words = word_count(len(channels))
    return assemble(
        channels=channels,
        ids=ids,
        operators=[operators.get(node) for node in nodes],
        available=from_ints(available, words),
        bundle_buyers=np.array([i for i, _, _ in wanted], np.int64),
        bundle_masks=from_channels([members for _, members, _ in wanted], channels),
        bundle_values=np.array([value for _, _, value in wanted], np.float64),
        pairs=np.array(list(contested), np.int64).reshape(-1, 2),
        pair_masks=from_ints(list(contested.values()), words),
    )


def _bundle(node: Hashable, bundle: Any, on_sale: Iterable[int]) -> tuple[set[int], float]:
    try:
        channels, value = bundle
        members, worth = set(channels), float(value)
    except (TypeError, ValueError, OverflowError):
        raise MarketError(
            f"buyer {node!r}: {bundle!r} is not a bundle; give a list of (channels, value) pairs"
        ) from None
    for channel in members.difference(on_sale):
        raise MarketError(f"buyer {node!r}: channel {channel!r} has no graph; add one for it")
    return members, worth


def by_channel(market: PackedMarket) -> dict[int, "nx.Graph[Hashable]"]:
    """Return each channel's conflict graph, over the ids of the buyers who may use it."""
    ids = np.array([str(name) for name in market.ids], object)
    here, there = row_groups(market.conflict_start), market.conflict_buyers
    once = here < there
    here, there = ids[here[once]], ids[there[once]]
    available = unpack(market.available, len(market.channels))
    contested = unpack(contested_masks(market)[once], len(market.channels))
    graphs = {}
    for k, channel in enumerate(market.channels):
        graph: nx.Graph[Hashable] = nx.Graph(channel=channel)
        graph.add_nodes_from(ids[available[:, k]])
        graph.add_edges_from(zip(here[contested[:, k]], there[contested[:, k]], strict=True))
        graphs[channel] = graph
    return graphs


def write_graphml(market: PackedMarket, folder: Path) -> list[Path]:
    """Write each channel's conflict graph into `folder`, and return the files."""
    for name in map(str, market.ids):
        if _NOT_XML.search(name):
            raise MarketError(
                f"buyer {name!r}: GraphML cannot hold a control character; rename her"
            )
    paths = []
    for channel, graph in by_channel(market).items():
        paths.append(folder / f"channel_{channel}.graphml")
        declaration = "<?xml version='1.0' encoding='utf-8'?>"
        write_whole(paths[-1], [declaration, *nx.generate_graphml(graph, named_key_ids=True)])
    return paths
