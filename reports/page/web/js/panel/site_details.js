// The panel for one site: what its user wanted, got, used and paid, and its history.

import { NONE } from "aegis/data/run";
import { statusOf } from "aegis/data/status";
import { el } from "aegis/dom";
import { dbm, hours, number, perHour } from "aegis/numerals";
import { glyphSwatch } from "aegis/paint/glyphs";
import { history } from "aegis/panel/history";
import { powerLimits } from "aegis/panel/limits";
import { chips, closeButton, heading, terms } from "aegis/panel/parts";
import { whyLost } from "aegis/panel/reasons";
import { serviceDetails } from "aegis/panel/service";

// In the order of ENDINGS in payload/activity.py.
const ENDINGS = ["it expired", "she left", "an incumbent revoked it", "the run ended"];

export function siteDetails(viewer, { frame, site, nearby }) {
  const { run } = viewer;
  const { leases, losses } = run.stateAt(frame);
  const { shape, share, text } = statusOf(run, frame, site);
  const id = run.names[site] !== "" && ["id ", el("bdi", { "data-field": "id" }, run.ids[site])];
  return [
    el(
      "div",
      { class: "panel-head" },
      el("h3", {}, el("bdi", {}, run.label(site))),
      el(
        "button",
        { type: "button", class: "link", "data-key": "zoom", onclick: () => viewer.visit(site) },
        "Zoom in",
      ),
      closeButton("Close", () => viewer.select(null)),
    ),
    el("p", { class: "muted" }, id, id && run.geographic && " · ", position(run, site)),
    el("p", { class: "muted", "data-field": "Antenna" }, antenna(run, site)),
    nearby.length > 1 && chooser(viewer, frame, site, nearby),
    el("p", { class: "status" }, glyphSwatch(shape, share), el("strong", {}, text)),
    leases[site] !== NONE && leaseDetails(viewer, frame, site, leases[site]),
    losses[site] !== NONE && whyLost(viewer, frame, site, losses[site]),
    history(viewer, frame, site),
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
  return el(
    "select",
    { class: "nearby", "data-key": "nearby", "aria-label": "Sites here", onchange },
    options,
  );
}

function leaseDetails(viewer, frame, site, lease) {
  const { run } = viewer;
  const at = (column) => run.lease[column][lease];
  const [allocated, used] = [run.allocated(lease), run.used(lease)];
  const classOf = (k) => (used.includes(k) ? "used" : allocated.includes(k) ? "idle" : "");
  const span = `${hours(at("startH"))} to ${hours(at("endH"))}, when ${ENDINGS[at("ending")]}`;
  const wanted = run
    .bundles(at("user"))
    .map(({ channels, value }) =>
      el(
        "tr",
        {},
        el("td", {}, chips(run, channels)),
        el("td", { class: "muted" }, String(channels) === String(used) && "the one she uses"),
        el("td", { class: "number" }, number(value)),
      ),
    );
  return [
    terms("facts", [
      ["Allocated", chips(run, allocated, classOf)],
      ["Used", chips(run, used, classOf)],
      ["Value", perHour(at("value"))],
      run.exclusive && ["Pays", perHour(at("payment"))],
      at("refund") > 0 && ["Refund", number(at("refund"))],
      ["Lease", `no. ${at("number")}, ${span}`],
      run.radials > 0 && ["Interference", interference(run, at("interferenceDbm"))],
    ]),
    serviceDetails(viewer, frame, site),
    heading("Wanted", "any one bundle, with its value per hour"),
    el("table", { class: "rows", "data-field": "Wanted" }, wanted),
  ];
}

function interference(run, summedDbm) {
  const threshold = `the ${dbm(run.thresholdDbm)} threshold`;
  if (!Number.isFinite(summedDbm)) return `none counted against ${threshold}`;
  const side = summedDbm > run.thresholdDbm ? el("strong", {}, "over") : "under";
  return [`${dbm(summedDbm)} summed at worst, `, side, ` ${threshold}`];
}
