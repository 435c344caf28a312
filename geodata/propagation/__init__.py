"""Propagation models: the built-in ones, and `bind`, which makes any model ready to call."""

from geodata.propagation.binding import Model, Propagation, bind
from geodata.propagation.egli import egli
from geodata.propagation.free_space import free_space
from geodata.propagation.hata import hata
from geodata.propagation.log_distance import log_distance
from geodata.propagation.longley_rice import longley_rice
from geodata.propagation.two_ray import two_ray

MODELS: dict[str, Model] = {
    "free-space": free_space,
    "log-distance": log_distance,
    "two-ray": two_ray,
    "egli": egli,
    "hata": hata,
    "longley-rice": longley_rice,
}

__all__ = ["MODELS", "Propagation", "bind"]
