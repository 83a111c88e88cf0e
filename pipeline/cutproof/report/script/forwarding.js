// Forwarding toward one target as the routing model igp has it: a search over the routers' area nodes, in four stages.

import { Heap } from "./heap.js";
import { data } from "./model.js";
/** @import {Link} from "./model.js" */
/** @typedef {{router: number, area: number, leaving: Hop[], entering: Hop[], distance: number, overloaded?: boolean,
 *   noSummary?: boolean, defaultCost?: number, alwaysAttached?: boolean}} AreaNode */
/** @typedef {{arc: number, weight: number, from: AreaNode, to: AreaNode}} Hop */

const TIE = 1 + 1e-12;

export class Forwarding {
  /** @param {Link[]} links @param {(link: Link) => boolean} works */
  constructor(links, works) {
    /** @type {AreaNode[]} */
    this.areaNodes = [];
    /** @type {AreaNode[][]} */
    this.areaNodesOf = data.nodes.map(() => []);
    let total = 0;
    links.forEach((link, i) => {
      (link.areas ?? [0]).forEach((area, second) => {
        const ends = [this.areaNode(link.a, area), this.areaNode(link.b, area)];
        ((second ? link.level1 : link.weight) ?? [1, 1]).forEach((weight, back) => {
          const hop = { arc: 2 * i + back, weight, from: ends[back], to: ends[1 - back] };
          total += weight;
          if (works(link)) [hop.from.leaving, hop.to.entering].forEach((hops) => hops.push(hop));
        });
      });
    });
    data.nodes.forEach(({ loopback = 0, defaultCost = 1 }, v) => {
      total += defaultCost;
      if (loopback >= 0 || !this.areaNodesOf[v].length) this.areaNode(v, Math.max(loopback, 0));
    });
    this.markPorts();
    for (const [, , cost] of data.areas?.default_costs ?? []) total += cost ?? 0;
    this.stage = 2 ** Math.ceil(Math.log2(3 * total + 1));
    this.borders = [...data.nodes.keys()].filter((v) => this.areaNodesOf[v].length > 1 && this.areaNodesOf[v].some(({ area }) => !area) && !data.nodes[v].transit);
    this.index = new Map(this.areaNodes.map((areaNode, i) => [areaNode, i]));
    this.heap = new Heap(4 * links.length + this.areaNodes.length);
    this.label = new Float64Array(data.nodes.length);
    this.delivered = new Float64Array(data.nodes.length);
    /** @type {Hop[][]} */
    this.hops = [];
  }

  /** @param {number} router @param {number} area */
  areaNode(router, area) {
    let areaNode = this.areaNodesOf[router].find((own) => own.area === area);
    if (!areaNode) [this.areaNodes, this.areaNodesOf[router]].forEach((areaNodes) => areaNodes.push((areaNode ??= { router, area, leaving: [], entering: [], distance: 0 })));
    return /** @type {AreaNode} */ (areaNode);
  }

  /** Note at the area nodes what single routers do in single areas. */
  markPorts() {
    /** @param {number} v @param {number} area @param {Partial<AreaNode>} rule */
    const mark = (v, area, rule) => Object.assign(this.areaNodesOf[v].find((areaNode) => areaNode.area === area) ?? {}, rule);
    for (const v of data.areas?.always_attached ?? []) {
      this.areaNode(v, 0); // It is a border router, even with no link in level 2.
      mark(v, 1, { alwaysAttached: true });
    }
    for (const [v, area] of data.areas?.overloaded ?? []) mark(v, area, { overloaded: true });
    for (const [v, area] of data.areas?.no_summary ?? []) mark(v, area, { noSummary: true });
    for (const [v, area, cost] of data.areas?.default_costs ?? []) mark(v, area, { defaultCost: cost ?? Infinity });
  }

  /** Whether a router passes on what enters by this area node. @param {AreaNode} areaNode */
  relays(areaNode) {
    return !areaNode.overloaded && !data.nodes[areaNode.router].noTransit;
  }

  /** @param {number} v */
  nearest(v) {
    return this.areaNodesOf[v].reduce((least, { distance }) => Math.min(least, distance), Infinity);
  }

  /** @param {number} v */
  isAttached(v) {
    // A LAN is no neighbour itself, so it counts only while another router is on it.
    const meetsRouter = (/** @type {Hop} */ { to }) => !data.nodes[to.router].pseudonode || to.leaving.some((hop) => hop.to.router !== v);
    return this.areaNodesOf[v].some(({ area, leaving }) => !area && leaving.some(meetsRouter));
  }

  /** Where a stage starts: the area nodes that are not yet reached, with what their border routers advertise. @param {number} stage */
  anchors(stage) {
    return this.borders.flatMap((v) => {
      const own = this.nearest(v);
      return this.areaNodesOf[v].flatMap((areaNode) => {
        const type = data.areas?.types[areaNode.area];
        const summarised = own < Infinity && !areaNode.noSummary && (stage === 1 ? !areaNode.area : areaNode.area && type !== "totally_stubby");
        const cost = areaNode.defaultCost ?? data.nodes[v].defaultCost ?? 1;
        const defaulted = type !== "normal" && cost < Infinity && (data.areas?.protocol === "ospf" || areaNode.alwaysAttached || this.isAttached(v));
        if (areaNode.distance < Infinity || (!this.relays(areaNode) && own) || !(stage < 3 ? summarised : defaulted)) return [];
        return [{ areaNode, distance: stage * this.stage + (stage < 3 ? own % this.stage : cost) }];
      });
    });
  }

  /** @param {{areaNode: AreaNode, distance: number}[]} anchors @param {(areaNode: AreaNode) => boolean} accepts @param {Set<number>} order */
  settle(anchors, accepts, order) {
    const { heap } = this;
    const reach = (/** @type {AreaNode} */ areaNode, /** @type {number} */ distance) => distance < areaNode.distance && heap.push((areaNode.distance = distance), this.index.get(areaNode) ?? 0);
    for (const { areaNode, distance } of anchors) reach(areaNode, distance);
    while (heap.size) {
      const [reached, areaNode] = [heap.keys[0], this.areaNodes[heap.pop()]];
      if (reached > areaNode.distance) continue;
      order.add(areaNode.router);
      if (accepts(areaNode)) for (const { from, weight } of areaNode.entering) reach(from, reached + weight);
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
    const accepts = (/** @type {AreaNode} */ areaNode) => this.relays(areaNode) || members.includes(areaNode.router);
    const homes = members.flatMap((v) => this.areaNodesOf[v].filter(({ area }) => [-1, area].includes(data.nodes[v].loopback ?? -1)));
    /** @type {Set<number>} */
    const order = new Set();
    let anchors = homes.map((areaNode) => ({ areaNode, distance: 0 }));
    for (const areaNode of this.areaNodes) areaNode.distance = Infinity;
    for (let next = 1; next <= 4; next++) {
      this.settle(anchors, accepts, order);
      if (next < 4) anchors = this.anchors(next);
    }
    for (const v of this.borders) {
      const own = this.nearest(v);
      if ((own >= 2 * stage && this.isAttached(v)) || (own >= 3 * stage && anchors.some(({ areaNode }) => areaNode.router === v))) order.delete(v);
    }
    label.fill(Infinity);
    delivered.fill(0);
    for (const v of order) {
      const own = (label[v] = this.nearest(v));
      const leaving = this.areaNodesOf[v].flatMap((areaNode) => (areaNode.distance <= own * TIE ? areaNode.leaving : []));
      const leading = leaving.filter(({ to, weight }) => to.distance < own && to.distance + weight <= own * TIE && accepts(to));
      const hops = (this.hops[v] = leading.flatMap((hop) => this.nextHops(hop)));
      delivered[v] = hops.length ? hops.reduce((sum, { to }) => sum + delivered[to.router], 0) / hops.length : Number(!own);
    }
    return [...order];
  }
}
