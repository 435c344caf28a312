// Paints the chosen site's clients and strongest interferer, and where TV is most at risk.

import { NONE } from "aegis/data/run";
import { circle, shade, stroke } from "aegis/paint/glyphs";
import { colours } from "aegis/paint/palette";

const MAX_TV_POINTS = 8;
const NEAREST_CLIENT_PX = 12;

export function paintService(context, scene, { frame, site }) {
  const service = site === null ? null : scene.run.serviceAt(frame, site);
  if (!service) return;
  const from = `M${scene.x[site]} ${scene.y[site]}`;
  const { interferer } = service;
  if (interferer > NONE) {
    const [x, y] = [scene.x[interferer], scene.y[interferer]];
    paintInterferer(context, new Path2D(`${from}L${x} ${y}`));
    stroke(context, circle(x, y, scene.glyphRadius + 5), colours.ink, 1.2);
  }
  for (const [lat, lon] of scene.run.clients(site)) {
    const { x, y } = scene.point(lat, lon);
    if (Math.hypot(x - scene.x[site], y - scene.y[site]) < NEAREST_CLIENT_PX) continue;
    stroke(context, new Path2D(`${from}L${x} ${y}`), colours.muted, 0.7);
    paintClient(context, x, y);
  }
}

export function paintInterferer(context, path) {
  stroke(context, path, colours.ink, 1.2, [4, 3]);
}

export function paintClient(context, x, y) {
  const square = new Path2D(`M${x - 3} ${y - 3}h6v6h-6z`);
  stroke(context, square, colours.paper, 2);
  shade(context, square, colours.ink, 1);
}

/** The points on TV contours that the map marks, the worst first. All would be clutter. */
export function markedTvPoints(scene, { view, frame, channel, tv }) {
  if (!tv || scene.views[view].ofCell) return [];
  const isInView = ({ lat, lon }) => {
    const { x, y } = scene.point(lat, lon);
    return scene.shows(x, y);
  };
  return scene.run
    .tvPoints(frame, channel)
    .filter(({ db }, rank) => rank === 0 || channel !== null || db > 0)
    .filter(isInView)
    .slice(0, MAX_TV_POINTS);
}

export function paintTvPoints(context, scene, state) {
  for (const { lat, lon, db } of markedTvPoints(scene, state).reverse()) {
    const { x, y } = scene.point(lat, lon);
    paintTvMark(context, x, y, db > 0);
  }
}

export function paintTvMark(context, x, y, isOver) {
  const diamond = new Path2D(`M${x} ${y - 7}l7 7l-7 7l-7 -7z`);
  stroke(context, diamond, colours.paper, 4);
  shade(context, diamond, isOver ? colours.lost : colours.paper, 1);
  stroke(context, diamond, isOver ? colours.ink : colours.contour, 1.8);
}
