// The panel for one site: what its user wanted, got, used and paid, and its history.

import { bdi, el, muted, span, svg } from "aegis/dom";
import { glyphSwatch } from "aegis/glyphs";
import { count, dbm, decibels, distance, hours, mbps, number, percent } from "aegis/numerals";
import { rows } from "aegis/packed";
import { chips, heading, hint, linkButton, panelHead, siteLink, table, terms } from "aegis/panel";
import { NONE, statusOf } from "aegis/run";

// In the order of ENDINGS in payload.py.
const ENDINGS = ["it expired", "she left", "an incumbent revoked it", "the run ended"];

const perHour = (value) => `${number(value)} an hour`;

export function siteDetails(viewer, { frame, site, nearby }) {
  const { run } = viewer;
  const { leases, losses } = run.stateAt(frame);
  const { shape, share, text } = statusOf(run, frame, site);
  const id = run.names[site] !== "" && ["id ", el("bdi", { "data-field": "id" }, run.ids[site])];
  const zoom = linkButton("zoom", "Zoom in", () => viewer.visit(site));
  return [
    panelHead(bdi(run.label(site)), "Close", () => viewer.select(null), zoom),
    el("p", { class: "muted" }, id, id && run.geographic && " · ", position(run, site)),
    run.operator(site) &&
      el("p", {}, "Operator: ", el("bdi", { "data-field": "Operator" }, run.operator(site))),
    el("p", { class: "muted", "data-field": "Antenna" }, antenna(run, site)),
    nearby.length > 1 && chooser(viewer, frame, site, nearby),
    el("p", { class: "status" }, glyphSwatch(shape, share), el("strong", {}, text)),
    leases[site] !== NONE && leaseDetails(viewer, frame, site, leases[site]),
    losses[site] !== NONE && whyLost(viewer, frame, site, losses[site]),
    historyStrip(viewer, frame, site),
    powerLimits(viewer, site),
  ];
}

function position(run, site) {
  if (!run.geographic) return null;
  const lon = run.site.x[site] - 360 * Math.round(run.site.x[site] / 360);
  return `${run.site.y[site].toFixed(5)}, ${lon.toFixed(5)}`;
}

function antenna(run, site) {
  const [height, haat, azimuth, beamwidth] = ["heightM", "haatM", "azimuthDeg", "beamwidthDeg"].map(
    (column) => run.site[column]?.[site] ?? NaN,
  );
  const parts = [
    Number.isFinite(height) && `${number(height)} m above ground`,
    Number.isFinite(haat) && haat !== Math.round(height) && `HAAT ${number(haat)} m`,
    run.antennas?.[site],
    beamwidth < 360 && `${number(beamwidth)}° sector`,
    Number.isFinite(azimuth) && `facing ${number(azimuth)}°`,
  ];
  return parts.filter(Boolean).join(" · ");
}

function chooser({ run, store }, frame, chosen, sites) {
  const { leases, losses } = run.stateAt(frame);
  const options = sites.map((site, i) => {
    const state =
      leases[site] !== NONE ? "holds a lease" : losses[site] !== NONE ? "lost" : "no user";
    const text = `${i + 1} of ${sites.length} here: ${run.label(site)} (${state})`;
    return el("option", { value: site, selected: site === chosen }, text);
  });
  const onchange = ({ target }) => store.set({ site: Number(target.value) });
  const attributes = { class: "nearby", "data-key": "nearby", "aria-label": "Sites here" };
  return el("select", { ...attributes, onchange }, options);
}

function leaseDetails(viewer, frame, site, lease) {
  const { run } = viewer;
  const at = (column) => run.lease[column][lease];
  const [allocated, used] = [run.allocated(lease), run.used(lease)];
  const classOf = (k) => (used.includes(k) ? "used" : allocated.includes(k) ? "idle" : "");
  const term = `${hours(at("startH"))} to ${hours(at("endH"))}, when ${ENDINGS[at("ending")]}`;
  const remark = ({ channels }) => String(channels) === String(used) && "the one she uses";
  return [
    terms("facts", [
      ["Allocated", chips(run, allocated, classOf)],
      ["Used", chips(run, used, classOf)],
      ["Value", perHour(at("value"))],
      run.exclusive && ["Pays", perHour(at("payment"))],
      at("refund") > 0 && ["Refund", number(at("refund"))],
      ["Lease", `no. ${at("number")}, ${term}`],
      run.radials > 0 && ["Interference", interference(run, at("interferenceDbm"))],
    ]),
    serviceDetails(viewer, frame, site),
    wanted(run, run.bundles(at("user")), remark),
  ];
}

function wanted(run, bundles, remark, classOf) {
  const rows = bundles.map((bundle) => [
    chips(run, bundle.channels, classOf),
    muted(remark(bundle)),
    span("number", number(bundle.value)),
  ]);
  return table("Wanted", "any one bundle, with its value per hour", rows, "Wanted");
}

function interference(run, summedDbm) {
  const threshold = `the ${dbm(run.thresholdDbm)} threshold`;
  if (!Number.isFinite(summedDbm)) return `none counted against ${threshold}`;
  const side = summedDbm > run.thresholdDbm ? el("strong", {}, "over") : "under";
  return [`${dbm(summedDbm)} summed at worst, `, side, ` ${threshold}`];
}

// A holder's throughput and what bounds it.

function serviceDetails(viewer, frame, site) {
  const { run } = viewer;
  const service = run.serviceAt(frame, site);
  if (!service) return null;
  const clients = count(run.clients(site).length, "client");
  const have = service.linked === 1 ? "has" : "have";
  return [
    heading("Service", "in this period"),
    terms("facts", [
      ["Throughput", el("strong", {}, mbps(service.mbps))],
      ["Clients", `${service.linked} of ${clients} ${have} a link`],
      !Number.isNaN(service.sinrDb) && ["SINR", `${decibels(service.sinrDb)} on average`],
      !run.exclusive && ["Airtime", airtime(service.airtime)],
      ["Strongest interferer", interferer(viewer, site, service.interferer)],
    ]),
  ];
}

function airtime(share) {
  return percent(share, 1) + (share < 1 ? ": she contends with conflicting neighbours" : "");
}

function interferer(viewer, site, other) {
  if (Number.isNaN(other)) return "none nearby";
  if (other === NONE) return "a site that is not drawn";
  return [siteLink(viewer, other), `, ${distance(viewer.run.distanceM(site, other))} away`];
}

// Why a user lost: what stood in the way of each bundle, and who holds those channels.

const SENTENCES = {
  closed: "A channel that is closed here rules out",
  incumbent: "An incumbent rules out",
  neighbour: "Channels that neighbours hold rule out",
  "no reuse": "This mechanism allows no reuse: channels sold elsewhere rule out",
};

function whyLost(viewer, frame, site, loss) {
  const { run } = viewer;
  const blockers = run.blockers(loss);
  const incumbents = run.incumbents(frame).filter((incumbent) => run.covers(incumbent, site));

  // Each obstacle overrides those before it, which would not matter even if they were gone.
  const obstacles = new Map();
  for (const { k } of blockers.filter((b) => !b.neighbour)) obstacles.set(k, "no reuse");
  for (const { k } of blockers.filter((b) => b.neighbour)) obstacles.set(k, "neighbour");
  for (const k of incumbents.flatMap((i) => i.channels)) obstacles.set(k, "incumbent");
  const obstacleOn = (k) => (run.isOpen(site, k) ? obstacles.get(k) : "closed");

  const bundles = run.bundles(run.loss.user[loss]).map((bundle) => {
    const found = bundle.channels.map(obstacleOn);
    const obstacle = Object.keys(SENTENCES).find((kind) => found.includes(kind));
    const cheap = bundle.value < run.reservePrice;
    return { ...bundle, verdict: obstacle ?? (cheap ? "below reserve" : "free") };
  });
  const classOf = (k) => (obstacleOn(k) ? "blocked" : "");
  return [
    heading("Why"),
    el("p", { "data-field": "Why" }, explain(run, site, bundles)),
    holders(viewer, frame, site, blockers),
    bundles.length > 0 && wanted(run, bundles, ({ verdict }) => verdict, classOf),
  ];
}

function explain(run, site, bundles) {
  if (!run.openChannels(site).length) return "No channel is open at this site.";
  if (!bundles.length) return "She asked for no bundle.";
  const sentences = [];
  for (const [verdict, members] of groupBy(bundles, (bundle) => bundle.verdict)) {
    const total = bundles.length;
    const all = total > 1 ? `each of her ${total} bundles` : "her only bundle";
    const which = members.length < total ? `${members.length} of her ${total} bundles` : all;
    if (verdict === "free") sentences.push(`Nothing now blocks ${which}. ${run.whyLost}`);
    else if (verdict === "below reserve") {
      const price = number(run.reservePrice);
      sentences.push(`The reserve price, ${price}, is above the value of ${which}.`);
    } else sentences.unshift(`${SENTENCES[verdict]} ${which}.`);
  }
  return sentences.join(" ");
}

function holders(viewer, frame, site, blockers) {
  const { run } = viewer;
  const bySite = groupBy(blockers, (blocker) => blocker.site);
  const undrawn = bySite.get(NONE) ?? [];
  bySite.delete(NONE);
  const away = (holder) => (run.geographic ? run.distanceM(site, holder) : 0);
  const rows = [...bySite]
    .sort(([a], [b]) => away(a) - away(b))
    .map(([holder, held]) => {
      const used = run.used(run.stateAt(frame).leases[holder]);
      const channels = held.map((blocker) => blocker.k);
      return [
        siteLink(viewer, holder),
        chips(run, channels, (k) => (used.includes(k) ? "used" : "idle")),
        span("number muted", run.geographic && distance(away(holder))),
      ];
    });
  const hidden = [...new Set(undrawn.map((blocker) => blocker.k))].sort((a, b) => a - b);
  const title = `Blocked by ${count(rows.length, "site")}`;
  return [
    rows.length > 0 && table(title, "the wanted channels each holds", rows, "Blockers"),
    hidden.length > 0 && hint("Sites that are not drawn hold ", chips(run, hidden)),
  ];
}

// A site's strip: a row for each open channel, with its power, and a column for each period.

const MAX_COLUMNS = 96;
const [WIDTH, ROW] = [340, 13];

function historyStrip({ run, store }, frame, site) {
  const open = run.openChannels(site);
  const columns = Math.max(1, Math.min(run.frameCount, MAX_COLUMNS));
  const first = Math.max(0, Math.min(frame - MAX_COLUMNS / 2, run.frameCount - columns));
  const left = run.powerKnown ? 78 : 34;
  const step = (WIDTH - left - 1) / columns;
  const bottom = (open.length + 1) * ROW;
  const top = new Map(open.map((k, row) => [k, row * ROW]));

  // A block from frame `start` up to `stop`, cut to the columns that are shown.
  function block(kind, y, start, stop, height = ROW - 2) {
    const [from, to] = [Math.max(start, first) - first, Math.min(stop, first + columns) - first];
    if (from >= to || y === undefined) return null;
    const width = (to - from) * step - (step > 3 ? 0.7 : 0);
    return svg("rect", { class: kind, x: left + from * step, y: y + 1, width, height });
  }

  const text = (x, y, content, anchor, kind) =>
    svg("text", { x, y: y + 10, "text-anchor": anchor, class: kind }, content);
  const tracks = open.map((k) => [
    block("track", top.get(k), first, first + columns),
    text(left > 40 ? 22 : left - 6, top.get(k), run.channels[k], "end", "channel"),
    run.powerKnown && text(left - 5, top.get(k), dbm(run.powerDbm(site, k)), "end", "power"),
  ]);
  const closure = ({ channels, first: start, stop }) =>
    channels.map((k) => block("incumbent", top.get(k) + 4 || undefined, start, stop, 3));
  const incumbents = run.incumbents(first, first + columns - 1);
  const closures = incumbents.filter((incumbent) => run.covers(incumbent, site)).map(closure);
  const leases = rows(run.leaseStart, site).map((lease) => {
    const [start, used] = [run.lease.first[lease], run.used(lease)];
    const stop = start + run.lease.frames[lease];
    const kind = (k) => (used.includes(k) ? "used" : "idle");
    return run.allocated(lease).map((k) => block(kind(k), top.get(k), start, stop));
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
  const viewBox = `0 -1 ${WIDTH} ${bottom + 16}`;
  const nowX = left + (frame - first) * step - 0.4;
  return [
    heading(run.powerKnown ? "Power and history" : "History", "by channel and period"),
    svg(
      "svg",
      { class: "history", viewBox, role: "img", "aria-label": describe(run, site, open), onclick },
      tracks,
      block("track", bottom - ROW, first, first + columns),
      text(left - 5, bottom - ROW, "lost", "end"),
      closures,
      leases,
      losses,
      svg("rect", { class: "now", x: nowX, y: 0, width: step, height: bottom }),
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

// Why each channel is closed at a site, or why its power is no higher.

const km = (value) => `${number(Math.abs(value))} km`;

function powerLimits({ run, store }, site) {
  if (!run.limit) return null;
  const channels = run.channels.map((channel, k) => ({
    channel,
    power: run.isOpen(site, k) ? dbm(run.powerDbm(site, k)) : "closed",
    ...explained(run.limitOn(site, k)),
  }));
  const groups = groupBy(channels, ({ power, by, detail }) => `${power} ${by} ${detail}`);
  const rows = [...groups.values()].map((alike) => {
    const [{ power, by, detail }] = alike;
    return [
      alike.map(({ channel }) => [chip(store, channel), " "]),
      power === "closed" ? muted(power) : el("strong", {}, power),
      [bdi(by), muted(detail)],
    ];
  });
  return table("What limits each channel", "choose one to see it on the map", rows, "Limits");
}

function explained({ kind, by, channel, distanceKm, requiredKm, forDbm }) {
  if (Number.isNaN(distanceKm)) return { by, detail: "" };
  const on = kind === "co-channel" || !channel ? "" : ` on ${channel}`;
  const isCircle = kind === "land-mobile" || kind === "exclusion-zone";
  const where = isCircle ? "from its centre" : `${distanceKm < 0 ? "in" : "out"}side its contour`;
  const needs = Number.isNaN(forDbm) ? "the rules ask for" : `${dbm(forDbm)} needs`;
  const side = where.startsWith("inside") ? " outside" : "";
  const required = Number.isNaN(requiredKm) ? "" : `; ${needs} ${km(requiredKm)}${side}`;
  return { by, detail: `${on}: ${km(distanceKm)} ${where}${required}` };
}

function chip(store, channel) {
  const attributes = { type: "button", class: "chip", "data-key": `limit-${channel}` };
  return el("button", { ...attributes, onclick: () => store.set({ channel }) }, channel);
}

function groupBy(items, keyOf) {
  const groups = new Map();
  for (const item of items) groups.set(keyOf(item), [...(groups.get(keyOf(item)) ?? []), item]);
  return groups;
}
