// One run, as payload.py wrote it, and the questions that the page asks of it.
// Sites, leases, losses and users are row numbers; `k` is the position of a channel; a frame is
// one of the periods that are drawn.

import { distanceM } from "aegis/geodesy";
import { count } from "aegis/numerals";
import { offsets, rows, unpack } from "aegis/packed";

export const NONE = -1;
const CLIENT_STEPS_PER_DEGREE = 1e6;

export class Run {
  #state = { frame: NONE };

  static async load({ packed, ...facts }) {
    return new Run(facts, await unpack(packed));
  }

  constructor(facts, tables) {
    Object.assign(this, facts, tables);
    this.siteCount = this.ids.length;
    this.frameCount = this.frame.period.length;
    this.leaseStart = offsets(this.site.leases);
    this.lossStart = offsets(this.site.losses);
    this.blockerStart = offsets(this.loss.blockers);
    this.bundleStart = offsets(this.user.bundles);
    this.tvStart = offsets(this.frame.tvPoints);
    if (this.service) {
      this.serviceStart = offsets(this.lease.frames);
      this.clientStart = offsets(this.site.clients);
    }

    const setStart = offsets(this.set.size);
    this.sets = Array.from(this.set.size, (_, i) => [
      ...this.set.channels.subarray(setStart[i], setStart[i + 1]),
    ]);
    const open = new Uint8Array(this.site.powerDbm.length);
    this.site.powerDbm.forEach((power, i) => (open[i] = !Number.isNaN(power)));
    this.opensBefore = offsets(open);

    const allocated = this.lease.allocated.reduce((sum, set) => sum + this.set.size[set], 0);
    const leased = this.lease.frames.reduce((sum, frames) => sum + frames, 0);
    this.meanAllocated = allocated / this.lease.allocated.length || 1;
    this.leasedShare = leased / (this.siteCount * this.frameCount) || 0;
  }

  /** The position of a channel: null for no channel, NONE for one that this run lacks. */
  positionOf(channel) {
    return channel === null ? null : this.channels.indexOf(channel);
  }

  label(site) {
    return this.names[site] || this.ids[site];
  }

  /** The name of a site's operator; null if it has none. */
  operator(site) {
    return this.operators[this.site.operator?.[site]] ?? null;
  }

  powerDbm(site, k) {
    return k === NONE ? NaN : this.site.powerDbm[site * this.channels.length + k];
  }

  isOpen(site, k) {
    return !Number.isNaN(this.powerDbm(site, k));
  }

  openChannels(site) {
    return [...this.channels.keys()].filter((k) => this.isOpen(site, k));
  }

  /** What closes a channel at a site, or keeps its power from being higher. */
  limitOn(site, k) {
    const { cause, ...figures } = rowOf(this.limit, site * this.channels.length + k);
    return { ...this.causes[cause], ...figures };
  }

  /** The radii of a region in metres: one for a disc, else clockwise from north. May be null. */
  radiiM(site, k) {
    if (!this.radials || !this.isOpen(site, k)) return null;
    const start = this.opensBefore[site * this.channels.length + k] * this.radials;
    return this.site.radiusM.subarray(start, start + this.radials);
  }

  distanceM(a, b) {
    return distanceM(this.site.y[a], this.site.x[a], this.site.y[b], this.site.x[b]);
  }

  /** Each site's lease and loss just after the auction of a frame; NONE where it has none. */
  stateAt(frame) {
    if (this.#state.frame === frame) return this.#state;
    const leases = new Int32Array(this.siteCount).fill(NONE);
    const losses = new Int32Array(this.siteCount).fill(NONE);
    for (let site = 0; site < this.siteCount; site++) {
      const lease = lastAtMost(this.lease.first, this.leaseStart, site, frame);
      const loss = lastAtMost(this.loss.frame, this.lossStart, site, frame);
      if (lease !== NONE && frame < this.lease.first[lease] + this.lease.frames[lease]) {
        leases[site] = lease;
      } else if (loss !== NONE && this.loss.frame[loss] === frame) {
        losses[site] = loss;
      }
    }
    return (this.#state = { frame, leases, losses });
  }

  allocated(lease) {
    return this.sets[this.lease.allocated[lease]];
  }

  used(lease) {
    return this.sets[this.lease.used[lease]];
  }

  /** The row of `service` for the lease at a site in a frame; NONE where there is none. */
  serviceRow(frame, site) {
    const lease = this.stateAt(frame).leases[site];
    if (!this.service || lease === NONE) return NONE;
    const row = this.serviceStart[lease] + frame - this.lease.first[lease];
    return Number.isNaN(this.service.mbps[row]) ? NONE : row;
  }

  serviceAt(frame, site) {
    const row = this.serviceRow(frame, site);
    return row === NONE ? null : rowOf(this.service, row);
  }

  /** The [lat, lon] of each of a site's clients. */
  clients(site) {
    return rows(this.clientStart, site).map((i) => [
      this.site.y[site] + this.client.north[i] / CLIENT_STEPS_PER_DEGREE,
      this.site.x[site] + this.client.east[i] / CLIENT_STEPS_PER_DEGREE,
    ]);
  }

  /** The worst point of each TV contour on a channel, or on any if it is null, the worst first. */
  tvPoints(frame, channel) {
    return (this.frameCount ? rows(this.tvStart, frame) : [])
      .map((i) => ({ ...rowOf(this.tv, i), ...this.tvStations[this.tv.station[i]] }))
      .filter((point) => channel === null || point.channel === channel);
  }

  /** A user's bundles, the most valuable first. */
  bundles(user) {
    return rows(this.bundleStart, user)
      .map((i) => ({ channels: this.sets[this.bundle.channels[i]], value: this.bundle.value[i] }))
      .sort((a, b) => b.value - a.value);
  }

  wants(user, k) {
    for (let i = this.bundleStart[user]; i < this.bundleStart[user + 1]; i++) {
      if (this.sets[this.bundle.channels[i]].includes(k)) return true;
    }
    return false;
  }

  /** Who held a channel that the loser wanted. `site` is NONE for one that is not drawn. */
  blockers(loss) {
    return rows(this.blockerStart, loss).map((i) => ({
      site: this.blocker.sitePlusOne[i] - 1,
      k: this.blocker.channel[i],
      neighbour: Boolean(this.blocker.neighbour[i]),
    }));
  }

  /** The incumbents that are active in some frame from `first` to `last`. */
  incumbents(first, last = first) {
    const table = this.incumbent;
    return [...table.number.keys()]
      .filter((i) => table.first[i] <= last && first < table.stop[i])
      .map((i) => ({ ...rowOf(table, i), channels: this.sets[table.channels[i]] }));
  }

  covers({ lat, lon, radiusM }, site) {
    return distanceM(lat, lon, this.site.y[site], this.site.x[site]) <= radiusM;
  }
}

function rowOf(table, i) {
  return Object.fromEntries(Object.entries(table).map(([name, column]) => [name, column[i]]));
}

function lastAtMost(column, start, owner, value) {
  let low = start[owner];
  let high = start[owner + 1];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (column[middle] <= value) low = middle + 1;
    else high = middle;
  }
  return low > start[owner] ? low - 1 : NONE;
}

// Which glyph each site gets, in a frame, for all channels or for the one at position `k`.

/** Return the sites by state: used, idle, lost, vacant and closed. */
export function classify(run, frame, k, sites = run.ids.keys()) {
  const { leases, losses } = run.stateAt(frame);
  const closers = k === null ? [] : run.incumbents(frame).filter((i) => i.channels.includes(k));
  const states = { closed: [], vacant: [], lost: [], idle: [], used: [] };

  function onAnyChannel(site) {
    if (leases[site] !== NONE) return states.used;
    return losses[site] !== NONE ? states.lost : states.vacant;
  }

  function onOneChannel(site) {
    const lease = leases[site];
    const loss = losses[site];
    if (!run.isOpen(site, k)) return states.closed;
    if (lease !== NONE && run.allocated(lease).includes(k)) {
      return run.used(lease).includes(k) ? states.used : states.idle;
    }
    if (loss !== NONE && run.wants(run.loss.user[loss], k)) return states.lost;
    return closers.some((incumbent) => run.covers(incumbent, site)) ? states.closed : states.vacant;
  }

  const stateOf = k === null ? onAnyChannel : onOneChannel;
  for (const site of sites) stateOf(site).push(site);
  return states;
}

/** The sites, other than undrawn ones, that block the user at `site`, if she lost. */
export function blockingSites(run, frame, site) {
  const loss = site === null ? NONE : run.stateAt(frame).losses[site];
  if (loss === NONE) return [];
  return [...new Set(run.blockers(loss).map((blocker) => blocker.site))].filter((s) => s !== NONE);
}

// A site's state in one sentence, with the glyph that stands for it.

export function statusOf(run, frame, site) {
  const { leases, losses } = run.stateAt(frame);
  if (leases[site] !== NONE) {
    const [held, used] = [run.allocated(leases[site]).length, run.used(leases[site]).length];
    const use = used < held ? `uses ${used}` : held === 1 ? "uses it" : "uses them all";
    const user = run.user.number[run.lease.user[leases[site]]];
    const channels = count(held, "channel");
    const text = `User ${user} ${run.exclusive ? `holds ${channels} and ${use}` : `is on ${channels}`}.`;
    return { shape: "lease", share: used / held, text };
  }
  if (losses[site] !== NONE) {
    const user = run.loss.user[losses[site]];
    const gaveUp = Math.abs(run.user.gaveUpH[user] / run.frame.timeH[frame] - 1) < 1e-9;
    const outcome = run.auction ? "lost this auction" : "got no channel";
    const text = `User ${run.user.number[user]} ${outcome}${gaveUp ? ", and gave up" : ""}.`;
    return { shape: "lost", text };
  }
  return { shape: "vacant", text: "No user is here." };
}
