// What the map can be coloured by, and the classes of each quantity.

import { embedded } from "aegis/dom";
import { number, roundStep } from "aegis/numerals";

const { ramp } = embedded("options");

/** Classes of a quantity, one for each colour of the ramp. */
class Scale {
  constructor(breaks) {
    this.breaks = breaks;
    this.colours = ramp;
  }

  classOf(value) {
    return this.breaks.findLastIndex((limit) => value >= limit) + 1;
  }

  get labels() {
    const limits = this.breaks.map(number);
    return [
      `under ${limits[0]}`,
      ...limits.map((low, i) => (limits[i + 1] ? `${low}–${limits[i + 1]}` : `${low} or more`)),
    ];
  }
}

const evenSteps = (high) =>
  new Scale(ramp.slice(1).map((_, i) => (i + 1) * roundStep((high || 1) / ramp.length)));

/** Steps of 1, 2 and 5 that end at about `high`. */
function growingSteps(high) {
  const breaks = [roundStep(high / 2)];
  while (breaks.length < ramp.length - 1) breaks.unshift(roundStep(breaks[0] * 0.35));
  return new Scale(breaks);
}

/**
 * The views that these runs offer, by key. One with `ofCell` colours the cells of the density
 * grid, which hold every site and the whole run; `without` names a cell that has no value.
 * Compared runs share each scale.
 */
export function viewsOf(runs) {
  const views = { leases: { name: "Leases" } };
  const mbps = evenSteps(Math.max(...runs.map((run) => run.highMbps)));
  const hasService = runs.some((run) => run.service);
  if (hasService) views.throughput = { name: "Throughput", unit: "Mbit/s", scale: mbps };
  if (!runs[0].grid) return views;

  const perKm2 = (cell, i) => cell.sites[i] / cell.km2[i];
  const densities = runs[0].cell.km2.map((_, i) => perKm2(runs[0].cell, i)).sort();
  views.density = {
    name: "Density of sites",
    unit: "Sites per km²",
    scale: growingSteps(densities[Math.floor(0.99 * densities.length)]),
    ofCell: perKm2,
  };
  views.unserved = {
    name: "Unserved, by area",
    unit: "Users who never got a lease, %",
    scale: new Scale([2, 5, 10, 20, 50]),
    ofCell: (cell, i) => (100 * cell.unserved[i]) / cell.asked[i],
    without: "No user",
  };
  if (hasService) {
    views["area-throughput"] = {
      name: "Throughput, by area",
      unit: "Mean Mbit/s of a lease",
      scale: mbps,
      ofCell: (cell, i) => cell.leaseMbps[i],
      without: "No lease",
    };
  }
  return views;
}
