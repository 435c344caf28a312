"""Longley-Rice, the Irregular Terrain Model (ITM) of NTIA, version 1.2.2.

Written on arrays, because one site's region takes thousands of paths on every channel and
itmlogic computes one path a call. The tests hold it to NTIA's values and to itmlogic.
"""

from geodata.propagation.longley_rice.model import longley_rice, warning_flags

__all__ = ["longley_rice", "warning_flags"]
