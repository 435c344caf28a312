// The legend. It is drawn by the map's own painters, and lists only what can be on the map now.

import { el } from "aegis/dom";
import { distance } from "aegis/numerals";
import { paintBorder } from "aegis/paint/coasts";
import { circle, glyphSwatch, paintGlyph, shade, stroke, swatch } from "aegis/paint/glyphs";
import { paintAreaEdge } from "aegis/paint/land";
import { colours } from "aegis/paint/palette";
import { AREAS, contoursOf, paintIncumbentMark } from "aegis/paint/radio";
import { paintClient, paintInterferer, paintTvMark } from "aegis/paint/service";

const area = (...kinds) =>
  swatch((context) => kinds.forEach((kind) => AREAS[kind](context, circle(0, 0, 8))));
const patch = (colour) => swatch((c) => shade(c, new Path2D("M-8 -6h16v12h-16z"), colour, 1));
const disc = (colour) => swatch((c) => paintGlyph(c, { shape: "rate", radius: 7, colour }, 0, 0));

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
    ...classes(view, disc),
    [glyphSwatch("unlinked"), "Lease, but no link"],
    [glyphSwatch("lost"), "No lease"],
  ];
  const areas = ({ channel, regions, contours }) => [
    regions && any((run) => run.radials) && [area("used"), "Interference region"],
    contours &&
      any((run) => contoursOf(run, channel).own.length) && [
        area("closed", "contour"),
        "Protected contour",
      ],
    contours &&
      any((run) => contoursOf(run, channel).adjacent.length) && [
        area("adjacent"),
        "Next channel’s contour",
      ],
  ];
  const forAll = ({ view, frame, channel, site, tv, tiles }) => [
    ...(site !== null && any((run) => run.serviceAt(frame, site))
      ? [
          [swatch((c) => paintClient(c, 0, 0)), "Client"],
          [swatch((c) => paintInterferer(c, new Path2D("M-9 0H9"))), "Strongest interferer"],
        ]
      : []),
    tv &&
      !views[view].ofCell &&
      any((run) => run.tvStations.some((s) => channel === null || s.channel === channel)) && [
        swatch((c) => paintTvMark(c, 0, 0, false)),
        "Worst point for TV; red above 0 dB",
      ],
    !tiles &&
      any((run) => run.sheets.at(-1)?.hasWater) && [
        patch(colours.water),
        `Water, to about ${distance(runs[0].sheets.at(-1).accuracyM)}`,
      ],
    !tiles &&
      any((run) => run.sheets.at(-1)?.hasBorders) && [
        swatch((c) => paintBorder(c, new Path2D("M-8 .5H9"))),
        "Border",
      ],
    any((run) => run.incumbent.number.length) && [
      swatch((c) => paintIncumbentMark(c, 0, -1)),
      "Incumbent",
    ],
    any((run) => run.area) && [
      swatch((c) => paintAreaEdge(c, new Path2D("M-8 .5H9"))),
      "Study area",
    ],
    any((run) => run.edge) && [
      swatch((c) => stroke(c, new Path2D("M-8 5L8 -5"), colours.vacant, 1)),
      "Conflict",
    ],
  ];

  function forSites(state) {
    const view = views[state.view];
    if (view.ofCell)
      return [...classes(view, patch), view.without && [patch(colours.vacant), view.without]];
    if (view.scale) return forThroughput(view);
    return state.channel === null ? forAllChannels() : forOneChannel();
  }

  store.on(["view", "channel", "site", "regions", "contours", "tv", "tiles"], (state) => {
    const entries = [
      ...forSites(state),
      ...(state.channel === null ? [] : areas(state)),
      ...forAll(state),
    ];
    document
      .getElementById("legend")
      .replaceChildren(...entries.filter(Boolean).map((entry) => el("li", {}, entry)));
  });
}
