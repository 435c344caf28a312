"""Propagation models: the built-in ones, and `bind`, which makes any model ready to call."""

from geodata.propagation.binding import Model, Propagation, bind
from geodata.propagation.formulas import egli, free_space, hata, log_distance, two_ray
from geodata.propagation.longley_rice import longley_rice

MODELS: dict[str, Model] = {
    "free-space": free_space,
    "log-distance": log_distance,
    "two-ray": two_ray,
    "egli": egli,
    "hata": hata,
    "longley-rice": longley_rice,
}

__all__ = ["MODELS", "Propagation", "bind"]
