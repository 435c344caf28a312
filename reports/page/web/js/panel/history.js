// A site's strip: a row for each open channel, with its power, and a column for each period.

import { rows } from "aegis/data/run";
import { el, svg } from "aegis/dom";
import { dbm, number } from "aegis/numerals";
import { heading, hint } from "aegis/panel/parts";

const MAX_COLUMNS = 96;
const [WIDTH, ROW] = [340, 13];

export function history({ run, store }, frame, site) {
  const open = run.openChannels(site);
  const columns = Math.max(1, Math.min(run.frameCount, MAX_COLUMNS));
  const first = Math.max(0, Math.min(frame - MAX_COLUMNS / 2, run.frameCount - columns));
  const left = run.powerKnown ? 78 : 34;
  const step = (WIDTH - left - 1) / columns;
  const bottom = (open.length + 1) * ROW;
  const top = new Map(open.map((k, row) => [k, row * ROW]));

  // A block from frame `start` up to `stop`, cut to the columns that are shown.
  function block(kind, y, start, stop, attributes = {}) {
    const [from, to] = [Math.max(start, first) - first, Math.min(stop, first + columns) - first];
    if (from >= to || y === undefined) return null;
    const width = (to - from) * step - (step > 3 ? 0.7 : 0);
    return svg("rect", {
      class: kind,
      x: left + from * step,
      y: y + 1,
      width,
      height: ROW - 2,
      ...attributes,
    });
  }

  const text = (x, y, content, anchor, kind) =>
    svg("text", { x, y: y + 10, "text-anchor": anchor, class: kind }, content);
  const tracks = open.map((k) => [
    block("track", top.get(k), first, first + columns),
    text(left > 40 ? 22 : left - 6, top.get(k), run.channels[k], "end", "channel"),
    run.powerKnown && text(left - 5, top.get(k), dbm(run.powerDbm(site, k)), "end", "power"),
  ]);
  const closures = run
    .incumbents(first, first + columns - 1)
    .filter((incumbent) => run.covers(incumbent, site))
    .map((i) =>
      i.channels.map((k) =>
        block("incumbent", top.get(k) + 4 || undefined, i.first, i.stop, { height: 3 }),
      ),
    );
  const leases = rows(run.leaseStart, site).map((lease) => {
    const [start, used] = [run.lease.first[lease], run.used(lease)];
    return run
      .allocated(lease)
      .map((k) =>
        block(
          used.includes(k) ? "used" : "idle",
          top.get(k),
          start,
          start + run.lease.frames[lease],
        ),
      );
  });
  const losses = rows(run.lossStart, site).map((loss) =>
    block("lost", bottom - ROW, run.loss.frame[loss], run.loss.frame[loss] + 1),
  );

  function onclick({ clientX, currentTarget }) {
    const box = currentTarget.getBoundingClientRect();
    const column = Math.floor((((clientX - box.left) * WIDTH) / box.width - left) / step);
    if (column >= 0 && column < Math.min(columns, run.frameCount))
      store.set({ frame: first + column });
  }

  const closed = run.channels.filter((_, k) => !top.has(k));
  return [
    heading(run.powerKnown ? "Power and history" : "History", "by channel and period"),
    svg(
      "svg",
      {
        class: "history",
        viewBox: `0 -1 ${WIDTH} ${bottom + 16}`,
        role: "img",
        "aria-label": describe(run, site, open),
        onclick,
      },
      tracks,
      block("track", bottom - ROW, first, first + columns),
      text(left - 5, bottom - ROW, "lost", "end"),
      closures,
      leases,
      losses,
      svg("rect", {
        class: "now",
        x: left + (frame - first) * step - 0.4,
        y: 0,
        width: step,
        height: bottom,
      }),
      text(left, bottom + 2, number(run.frame.period[first]), "start"),
      text(WIDTH, bottom + 2, number(run.frame.period[first + columns - 1]), "end"),
    ),
    closed.length > 0 &&
      !run.limit &&
      hint("Closed here: ", el("span", { "data-field": "Closed" }, closed.join(" "))),
  ];
}

function describe(run, site, open) {
  const power = (k) => (run.powerKnown ? ` at ${dbm(run.powerDbm(site, k))}` : "");
  const channels = open.map((k) => `${run.channels[k]}${power(k)}`).join(", ") || "none";
  return `Open channels: ${channels}. ${run.site.leases[site]} leases, ${run.site.losses[site]} lost auctions.`;
}
