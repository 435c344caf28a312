// One run, as payload/ wrote it, and the questions that the page asks of it.
// Sites, leases, losses and users are row numbers; `k` is the position of a channel; a frame is
// one of the periods that are drawn.

import { distanceM } from "aegis/data/geodesy";
import { unpack } from "aegis/data/unpack";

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

/** The row numbers that belong to `owner`, given where each owner's rows start. */
export function rows(start, owner) {
  return Array.from({ length: start[owner + 1] - start[owner] }, (_, i) => start[owner] + i);
}

/** Where each owner's rows start, given how many each has. */
export function offsets(sizes) {
  const start = new Int32Array(sizes.length + 1);
  for (let i = 0; i < sizes.length; i++) start[i + 1] = start[i] + sizes[i];
  return start;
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
