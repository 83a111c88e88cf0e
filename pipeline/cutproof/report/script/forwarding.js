// Forwarding toward one target as the routing model igp has it: a search over the routers' ports, in four stages.

import { Heap } from "./heap.js";
import { data } from "./model.js";
/** @import {Link} from "./model.js" */
/** @typedef {{router: number, area: number, leaving: Hop[], entering: Hop[], distance: number, overloaded?: boolean,
 *   noSummary?: boolean, defaultCost?: number, alwaysAttached?: boolean}} Port */
/** @typedef {{arc: number, weight: number, from: Port, to: Port}} Hop */

const TIE = 1 + 1e-12;

export class Forwarding {
  /** @param {Link[]} links @param {(link: Link) => boolean} works */
  constructor(links, works) {
    /** @type {Port[]} */
    this.ports = [];
    /** @type {Port[][]} */
    this.portsOf = data.nodes.map(() => []);
    let total = 0;
    links.forEach((link, i) => {
      (link.areas ?? [0]).forEach((area, second) => {
        const ends = [this.port(link.a, area), this.port(link.b, area)];
        ((second ? link.level1 : link.weight) ?? [1, 1]).forEach((weight, back) => {
          const hop = { arc: 2 * i + back, weight, from: ends[back], to: ends[1 - back] };
          total += weight;
          if (works(link)) [hop.from.leaving, hop.to.entering].forEach((hops) => hops.push(hop));
        });
      });
    });
    data.nodes.forEach(({ loopback = 0, defaultCost = 1 }, v) => {
      total += defaultCost;
      if (loopback >= 0 || !this.portsOf[v].length) this.port(v, Math.max(loopback, 0));
    });
    this.markPorts();
    for (const [, , cost] of data.areas?.default_costs ?? []) total += cost ?? 0;
    this.stage = 2 ** Math.ceil(Math.log2(3 * total + 1));
    this.borders = [...data.nodes.keys()].filter((v) => this.portsOf[v].length > 1 && this.portsOf[v].some(({ area }) => !area) && !data.nodes[v].transit);
    this.index = new Map(this.ports.map((port, i) => [port, i]));
    this.heap = new Heap(4 * links.length + this.ports.length);
    this.label = new Float64Array(data.nodes.length);
    this.delivered = new Float64Array(data.nodes.length);
    /** @type {Hop[][]} */
    this.hops = [];
  }

  /** @param {number} router @param {number} area */
  port(router, area) {
    let port = this.portsOf[router].find((own) => own.area === area);
    if (!port) [this.ports, this.portsOf[router]].forEach((ports) => ports.push((port ??= { router, area, leaving: [], entering: [], distance: 0 })));
    return /** @type {Port} */ (port);
  }

  /** Note at the ports what single routers do in single areas. */
  markPorts() {
    /** @param {number} v @param {number} area @param {Partial<Port>} rule */
    const mark = (v, area, rule) => Object.assign(this.portsOf[v].find((port) => port.area === area) ?? {}, rule);
    for (const v of data.areas?.always_attached ?? []) {
      this.port(v, 0); // It is a border router, even with no link in level 2.
      mark(v, 1, { alwaysAttached: true });
    }
    for (const [v, area] of data.areas?.overloaded ?? []) mark(v, area, { overloaded: true });
    for (const [v, area] of data.areas?.no_summary ?? []) mark(v, area, { noSummary: true });
    for (const [v, area, cost] of data.areas?.default_costs ?? []) mark(v, area, { defaultCost: cost ?? Infinity });
  }

  /** Whether a router passes on what enters by this port. @param {Port} port */
  relays(port) {
    return !port.overloaded && !data.nodes[port.router].noTransit;
  }

  /** @param {number} v */
  nearest(v) {
    return this.portsOf[v].reduce((least, { distance }) => Math.min(least, distance), Infinity);
  }

  /** @param {number} v */
  isAttached(v) {
    // A LAN is no neighbour itself, so it counts only while another router is on it.
    const meetsRouter = (/** @type {Hop} */ { to }) => !data.nodes[to.router].pseudonode || to.leaving.some((hop) => hop.to.router !== v);
    return this.portsOf[v].some(({ area, leaving }) => !area && leaving.some(meetsRouter));
  }

  /** Where a stage starts: the ports that are not yet reached, with what their border routers advertise. @param {number} stage */
  anchors(stage) {
    return this.borders.flatMap((v) => {
      const own = this.nearest(v);
      return this.portsOf[v].flatMap((port) => {
        const type = data.areas?.types[port.area];
        const summarised = own < Infinity && !port.noSummary && (stage === 1 ? !port.area : port.area && type !== "totally_stubby");
        const cost = port.defaultCost ?? data.nodes[v].defaultCost ?? 1;
        const defaulted = type !== "normal" && cost < Infinity && (data.areas?.protocol === "ospf" || port.alwaysAttached || this.isAttached(v));
        if (port.distance < Infinity || (!this.relays(port) && own) || !(stage < 3 ? summarised : defaulted)) return [];
        return [{ port, distance: stage * this.stage + (stage < 3 ? own % this.stage : cost) }];
      });
    });
  }

  /** @param {{port: Port, distance: number}[]} anchors @param {(port: Port) => boolean} accepts @param {Set<number>} order */
  settle(anchors, accepts, order) {
    const { heap } = this;
    const reach = (/** @type {Port} */ port, /** @type {number} */ distance) => distance < port.distance && heap.push((port.distance = distance), this.index.get(port) ?? 0);
    for (const { port, distance } of anchors) reach(port, distance);
    while (heap.size) {
      const [reached, port] = [heap.keys[0], this.ports[heap.pop()]];
      if (reached > port.distance) continue;
      order.add(port.router);
      if (accepts(port)) for (const { from, weight } of port.entering) reach(from, reached + weight);
    }
  }

  /** A hop onto a LAN stands once for each router there that leads on, as those are the next hops. @param {Hop} hop */
  nextHops(hop) {
    const lan = hop.to.router;
    const beyond = data.nodes[lan].pseudonode && this.label[lan] < Infinity ? this.hops[lan] : [];
    return beyond.length ? beyond.map(() => hop) : [hop];
  }

  /** The routers that have a route to any of the members, nearest first. It fills in `hops` and `delivered`. @param {number[]} members */
  toward(members) {
    const { label, delivered, stage } = this;
    const accepts = (/** @type {Port} */ port) => this.relays(port) || members.includes(port.router);
    const homes = members.flatMap((v) => this.portsOf[v].filter(({ area }) => [-1, area].includes(data.nodes[v].loopback ?? -1)));
    /** @type {Set<number>} */
    const order = new Set();
    let anchors = homes.map((port) => ({ port, distance: 0 }));
    for (const port of this.ports) port.distance = Infinity;
    for (let next = 1; next <= 4; next++) {
      this.settle(anchors, accepts, order);
      if (next < 4) anchors = this.anchors(next);
    }
    for (const v of this.borders) {
      const own = this.nearest(v);
      if ((own >= 2 * stage && this.isAttached(v)) || (own >= 3 * stage && anchors.some(({ port }) => port.router === v))) order.delete(v);
    }
    label.fill(Infinity);
    delivered.fill(0);
    for (const v of order) {
      const own = (label[v] = this.nearest(v));
      const leaving = this.portsOf[v].flatMap((port) => (port.distance <= own * TIE ? port.leaving : []));
      const leading = leaving.filter(({ to, weight }) => to.distance < own && to.distance + weight <= own * TIE && accepts(to));
      const hops = (this.hops[v] = leading.flatMap((hop) => this.nextHops(hop)));
      delivered[v] = hops.length ? hops.reduce((sum, { to }) => sum + delivered[to.router], 0) / hops.length : Number(!own);
    }
    return [...order];
  }
}
