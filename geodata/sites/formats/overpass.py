"""Sites from OpenStreetMap's elements, as the Overpass API answers with them in JSON."""

import statistics
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from geodata.sites.records import Records, RecordsBuilder

_KINDS = ("node", "way", "relation")
_TOWERS = ("mast", "tower", "communications_tower", "antenna")


def is_element(record: Any) -> bool:
    """Tell whether a JSON value is a node, a way or a relation."""
    if not (isinstance(record, dict) and record.get("type") in _KINDS):
        return False
    return isinstance(record.get("id"), int | float | str) and not record.keys().isdisjoint(
        ("lat", "tags", "nodes", "center")
    )


def read_elements(elements: Sequence[tuple[int, Any]], source: str) -> Records:
    """Read the elements, given with their lines. A way or a relation stands at its centre."""
    known = [element for _, element in elements if is_element(element)]
    nodes = {element["id"]: element for element in known if element["type"] == "node"}
    corners = {ref for element in known for ref in _node_ids(element)}
    uses = Counter(element["id"] for element in known if _is_site(element, corners))
    builder = RecordsBuilder(source)
    for line, element in elements:
        if not is_element(element):
            builder.skip(line, "not a node, way or relation")
        elif not _is_site(element, corners):
            builder.skip(line, "only a corner of a way")
        else:
            # A node and a way may have the same number.
            number = element["id"]
            site_id = number if uses[number] == 1 else f"{element['type']}/{number}"
            builder.add(line, {"id": site_id} | _tags(element), _centre(element, nodes))
    return builder.build()


def _is_site(element: dict[str, Any], corners: set[Any]) -> bool:
    return element["type"] != "node" or "tags" in element or element["id"] not in corners


def _node_ids(element: dict[str, Any]) -> list[Any]:
    listed = element.get("nodes")
    return (
        [ref for ref in listed if isinstance(ref, int | float | str)]
        if isinstance(listed, list)
        else []
    )


def _tags(element: dict[str, Any]) -> dict[str, Any]:
    tags = element.get("tags")
    if not isinstance(tags, dict):
        return {}
    # A height is the building's, except on a mast. Other tags keep clear of our columns' names.
    renamed = {"name": "name", "height": "building height"}
    if tags.get("man_made") in _TOWERS:
        renamed["height"] = "tower height"
    return {renamed.get(key, f"tags.{key}"): value for key, value in tags.items()}


def _centre(element: dict[str, Any], nodes: dict[Any, dict[str, Any]]) -> list[tuple[Any, Any]]:
    for holder in (element, element.get("center")):
        if isinstance(holder, dict) and "lat" in holder:
            return [(holder.get("lon"), holder["lat"])]
    outline = list(_outline(element, nodes))
    if not outline:
        return []
    lon, lat = (statistics.fmean((min(axis), max(axis))) for axis in zip(*outline, strict=True))
    return [(lon, lat)]


def _outline(
    element: dict[str, Any], nodes: dict[Any, dict[str, Any]]
) -> Iterator[tuple[float, float]]:
    bounds, geometry = element.get("bounds"), element.get("geometry")
    if isinstance(bounds, dict):
        points = [
            {axis: bounds.get(end + axis) for axis in ("lat", "lon")} for end in ("min", "max")
        ]
    elif isinstance(geometry, list):
        points = [point for point in geometry if isinstance(point, dict)]
    else:
        points = [nodes[ref] for ref in _node_ids(element) if ref in nodes]
    for point in points:
        lon, lat = point.get("lon"), point.get("lat")
        if (
            isinstance(lon, int | float)
            and isinstance(lat, int | float)
            and abs(lon) + abs(lat) < 1e3
        ):
            yield lon, lat
