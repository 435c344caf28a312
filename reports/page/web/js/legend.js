// The legend. It is drawn by the map's own painters, and lists only what can be on the map now.

import { el } from "aegis/dom";
import { circle, glyphSwatch, stroke, swatch } from "aegis/glyphs";
import { paintAreaEdge } from "aegis/paint_land";
import { AREAS, contoursOf, paintIncumbentMark } from "aegis/paint_radio";
import { colours } from "aegis/palette";

const area = (...kinds) =>
  swatch((context) => kinds.forEach((kind) => AREAS[kind](context, circle(0, 0, 8))));

export function mountLegend(runs, store) {
  const any = (test) => runs.some(test);

  const forAllChannels = () => [
    [glyphSwatch("lease"), "Lease, all used"],
    [glyphSwatch("lease", 0.35), "Partly idle (amber); area grows with the channels held"],
    [glyphSwatch("lost"), "Lost the auction"],
    [glyphSwatch("vacant"), "No user"],
  ];
  const forOneChannel = ({ channel, regions, contours }) => [
    [glyphSwatch("lease"), "Allocated and used"],
    [glyphSwatch("idle"), "Allocated but idle"],
    [glyphSwatch("lost"), "Wanted it, lost"],
    [glyphSwatch("vacant"), "Open"],
    [glyphSwatch("closed"), "Closed"],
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
  const forBoth = () => [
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

  store.on(["channel", "regions", "contours"], (state) => {
    const entries = [
      ...(state.channel === null ? forAllChannels() : forOneChannel(state)),
      ...forBoth(),
    ];
    document
      .getElementById("legend")
      .replaceChildren(...entries.filter(Boolean).map((entry) => el("li", {}, entry)));
  });
}
