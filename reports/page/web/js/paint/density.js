// Paints the grid in which all the sites of a large run are counted.

import { colours } from "aegis/paint/palette";

const ALPHA = 0.75;
const MOST_SITES_OVER_CELLS = 1200;

export function paintCells(context, scene, state) {
  const { ofCell, scale } = scene.views[state.view];
  if (!ofCell) return;
  const { cell, grid } = scene.run;
  // Edges on whole device pixels leave no seams between cells.
  const snap = (pixel) => Math.round(pixel * devicePixelRatio) / devicePixelRatio;
  const left = remembered((column) => snap(scene.point(0, grid.west + column * grid.width).x));
  const bottom = remembered((row) => snap(scene.point(grid.south + row * grid.height, 0).y));

  context.save();
  context.globalAlpha = showsSites(scene, state) ? ALPHA / 2 : ALPHA;
  for (let i = 0; i < cell.sites.length; i++) {
    const value = ofCell(cell, i);
    const [x, y] = [left(cell.column[i]), bottom(cell.row[i] + 1)];
    context.fillStyle = Number.isNaN(value) ? colours.vacant : scale.colours[scale.classOf(value)];
    context.fillRect(x, y, left(cell.column[i] + 1) - x, bottom(cell.row[i]) - y);
  }
  context.restore();
}

/** Over the grid, sites are marked only once they are few enough not to hide it. */
export function showsSites(scene, { view }) {
  return !scene.views[view].ofCell || scene.visible.length <= MOST_SITES_OVER_CELLS;
}

/** The cell that holds a place, or -1. */
export function cellAt({ cell, grid }, { lat, lng }) {
  const column = Math.floor((lng - grid.west) / grid.width);
  const row = Math.floor((lat - grid.south) / grid.height);
  return cell.column.findIndex((own, i) => own === column && cell.row[i] === row);
}

function remembered(compute) {
  const known = new Map();
  return (key) => known.get(key) ?? known.set(key, compute(key)).get(key);
}
