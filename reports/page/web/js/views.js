// What the map can be coloured by, the classes of each quantity, and the legend.

import { paintAreaEdge, paintBorder } from "aegis/basemap";
import { circle, colours, shade, stroke } from "aegis/canvas";
import { bdi, el, embedded } from "aegis/dom";
import { glyphSwatch, swatch } from "aegis/glyphs";
import { distance, number, roundStep } from "aegis/numerals";
import { AREAS, contoursOf } from "aegis/overlays";
import { paintClient, paintIncumbentMark, paintInterferer, paintTvMark } from "aegis/overlays";

const { ramp, series } = embedded("options");
const NAMED_OPERATORS = series.length - 1; // the last colour, grey, is for all others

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

/** The largest holders get a colour each, which is the same on compared maps. */
function operatorView(runs) {
  const ranks = [...series.keys()];
  const largest = ranks.flatMap((rank) => runs.flatMap((run) => run.operators[rank] ?? []));
  const names = [...new Set(largest)].slice(0, NAMED_OPERATORS);
  return {
    name: "Operators",
    names,
    hasOthers: runs.some((run) => run.ids.some((_, site) => !names.includes(run.operator(site)))),
    colourOf: (name) => series.at(names.indexOf(name)),
  };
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
  if (runs.some((run) => run.operators.length)) views.operators = operatorView(runs);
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

// The legend. It is drawn by the map's own painters, and lists only what can be on the map now.

const area = (...kinds) =>
  swatch((context) => kinds.forEach((kind) => AREAS[kind](context, circle(0, 0, 8))));
const point = (paint) => swatch((context) => paint(context, 0, 0));
const line = (paint) => swatch((context) => paint(context, new Path2D("M-8 .5H9")));
const patch = (colour) => swatch((c) => shade(c, new Path2D("M-8 -6h16v12h-16z"), colour, 1));
export const discSwatch = (colour) => glyphSwatch("solid", 1, colour);

export function mountLegend(runs, views, store) {
  const any = (test) => runs.some(test);

  const forAllChannels = () => [
    [glyphSwatch("lease"), "Lease, all used"],
    any((run) => run.exclusive) && [
      glyphSwatch("lease", 0.35),
      "Partly idle (amber); area grows with the channels held",
    ],
    [glyphSwatch("lost"), runs.every((run) => run.auction) ? "Lost the auction" : "Got no channel"],
    [glyphSwatch("vacant"), "No user"],
  ];
  const forOneChannel = () => [
    [glyphSwatch("lease"), "Allocated and used"],
    [glyphSwatch("idle"), "Allocated but idle"],
    [glyphSwatch("lost"), "Wanted it, lost"],
    [glyphSwatch("vacant"), "Open"],
    [glyphSwatch("closed"), "Closed"],
  ];
  const classes = ({ unit, scale }, mark) => [
    [el("strong", {}, unit)],
    ...scale.labels.map((label, i) => [mark(scale.colours[i]), label]),
  ];
  const forThroughput = (view) => [
    ...classes(view, discSwatch),
    [glyphSwatch("unlinked"), "Lease, but no link"],
    [glyphSwatch("lost"), "No lease"],
  ];
  const forOperators = ({ names, hasOthers, colourOf }) => [
    ...names.map((name) => [discSwatch(colourOf(name)), bdi(name)]),
    hasOthers && [discSwatch(colourOf(null)), "Others"],
    [glyphSwatch("owned", 1, colours.muted), "No lease"],
  ];
  // Each row is [whether it can be on the map now, its swatch, its label].
  function forLayers({ view, frame, channel, site, regions, contours, tv, tiles }) {
    const served = site !== null && any((run) => run.serviceAt(frame, site));
    const hasRegions = regions && channel !== null && any((run) => run.radials);
    const hasContours = (kind) => contours && any((run) => contoursOf(run, channel)[kind].length);
    const onChannel = (station) => channel === null || station.channel === channel;
    const hasTv = tv && !views[view].ofCell && any((run) => run.tvStations.some(onChannel));
    const coast = tiles ? undefined : runs[0].sheets.at(-1);
    const rows = [
      [hasRegions, area("used"), "Interference region"],
      [hasContours("own"), area("closed", "contour"), "Protected contour"],
      [hasContours("adjacent"), area("adjacent"), "Next channel’s contour"],
      [served, point(paintClient), "Client"],
      [served, line(paintInterferer), "Strongest interferer"],
      [hasTv, point(paintTvMark), "Worst point for TV; red above 0 dB"],
      [coast?.hasWater, patch(colours.water), `Water, to about ${distance(coast?.accuracyM ?? 0)}`],
      [coast?.hasBorders, line(paintBorder), "Border"],
      [any((run) => run.incumbent.number.length), point(paintIncumbentMark), "Incumbent"],
      [any((run) => run.area), line(paintAreaEdge), "Study area"],
      [any((run) => run.edge), line((c, path) => stroke(c, path, colours.vacant, 1)), "Conflict"],
    ];
    return rows.filter(([shown]) => shown).map(([, ...entry]) => entry);
  }

  function forSites(state) {
    const view = views[state.view];
    if (view.ofCell)
      return [...classes(view, patch), view.without && [patch(colours.vacant), view.without]];
    if (view.names) return forOperators(view);
    if (view.scale) return forThroughput(view);
    return state.channel === null ? forAllChannels() : forOneChannel();
  }

  store.on(["view", "channel", "site", "regions", "contours", "tv", "tiles"], (state) => {
    const entries = [...forSites(state), ...forLayers(state)].filter(Boolean);
    document.getElementById("legend").replaceChildren(...entries.map((row) => el("li", {}, row)));
  });
}
