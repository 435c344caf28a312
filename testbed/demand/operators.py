"""Which operator owns each site of a run."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from _aegis.arrays import Ints
from geodata.sites import Sites
from testbed.scenario import Scenario
from testbed.streams import Stream


@dataclass(frozen=True, eq=False)
class SiteOperators:
    """The operators of a run's sites. A site that has none is its own operator.

    Attributes:
        declared: Per site, its operator's name or None, as `Market.operators` takes them. It is
            None itself if no site has an operator.
        site_ids: Per site, its id as it may be written out.
    """

    declared: NDArray[np.object_] | None
    site_ids: NDArray[np.object_]

    @cached_property
    def of_site(self) -> Ints:
        """Per site, its operator's row. Operators are in the order of their first sites."""
        rows = np.arange(len(self.site_ids))
        if self.declared is None:
            return rows
        return pd.factorize(np.where(pd.isna(self.declared), rows, self.declared))[0]

    @cached_property
    def names(self) -> NDArray[np.object_]:
        """Per operator, a name that no other has. A site that is its own operator lends its id."""
        if self.declared is None:
            return self.site_ids
        first_site = np.unique(self.of_site, return_index=True)[1]
        names: NDArray[np.object_] = self.declared[first_site]
        taken = set(names)
        for row in np.flatnonzero(pd.isna(names)):
            name = self.site_ids[first_site[row]]
            while name in taken:
                name += " (site)"
            names[row] = name
            taken.add(name)
        return names


def site_operators(scenario: Scenario, sites: Sites) -> SiteOperators:
    """Return the operators that the site file names, or deal the sites among `sites.operators`.

    The deal is as even as it can be. It follows the run's own seed, so runs that share their
    geometry still differ in it. `sites` are already anonymized if the scenario asks for that.
    """
    declared = sites.operators
    if count := scenario.sites.operators:
        names = np.array([f"operator-{n + 1}" for n in range(min(count, len(sites)))], object)
        declared = names[Stream.OPERATORS.of(scenario.seed).permutation(len(sites)) % count]
    if declared is None or not any(declared):
        return SiteOperators(None, sites.ids)
    return SiteOperators(np.array([name or None for name in declared], object), sites.ids)
