// Shortest-path routing with even splits at each node, as the metric link_load does it.

import { data, noFailure } from "./model.js";
/** @import {Failure, Variant} from "./model.js" */

const TIE = 1 + 1e-12;

/** The network that is left by a failure. Link i has the arcs 2i, from a to b, and 2i + 1. */
export class Router {
  /** @param {Variant} variant @param {Failure} failure */
  constructor(variant, failure) {
    const count = data.nodes.length;
    this.variant = variant;
    this.down = Uint8Array.from(data.nodes, (_, v) => Number(failure.nodes.has(v) || variant.goneNodes.has(v)));
    this.heads = Int32Array.from(variant.links.flatMap((link) => [link.b, link.a]));
    this.weight = Float64Array.from(variant.links.flatMap((link) => link.weight ?? [1, 1]));
    /** @type {number[][]} */
    this.leaving = data.nodes.map(() => []);
    variant.links.forEach(({ id, a, b }, i) => {
      if (failure.links.has(id) || this.down[a] || this.down[b]) return;
      this.leaving[a].push(2 * i);
      this.leaving[b].push(2 * i + 1);
    });
    this.hops = new Int32Array(this.heads.length);
    this.distance = new Float64Array(count);
    this.heap = new Heap(this.heads.length + 1);
  }

  /** The nodes that reach a target, nearest first. It fills in `distance`. @param {number} target */
  toward(target) {
    const { distance, heap, heads, weight } = this;
    const order = [];
    distance.fill(Infinity);
    distance[target] = 0;
    heap.push(0, target);
    while (heap.size) {
      const reached = heap.keys[0];
      const v = heap.pop();
      if (reached > distance[v]) continue;
      order.push(v);
      for (const arc of this.leaving[v]) {
        const further = reached + weight[arc ^ 1];
        if (further < distance[heads[arc]]) heap.push((distance[heads[arc]] = further), heads[arc]);
      }
    }
    return order;
  }

  /** Add the traffic toward a target to `load`, by arc. @param {number} target @param {Float64Array} waiting @param {Float64Array} load */
  send(target, waiting, load) {
    const { distance, heads, hops, weight } = this;
    const order = this.toward(target);
    for (let i = order.length - 1; i > 0; i--) {
      const v = order[i];
      if (!waiting[v]) continue;
      let ways = 0;
      for (const arc of this.leaving[v]) {
        const beyond = distance[heads[arc]];
        if (beyond < distance[v] && beyond + weight[arc] <= distance[v] * TIE) hops[ways++] = arc;
      }
      for (let j = 0; j < ways; j++) {
        load[hops[j]] += waiting[v] / ways;
        waiting[heads[hops[j]]] += waiting[v] / ways;
      }
    }
  }

  /** Every demand's load, by arc. With no demands, each pair sends half a unit each way. */
  loads() {
    const load = new Float64Array(this.heads.length);
    const waiting = new Float64Array(data.nodes.length);
    demandsByTarget().forEach((demands, target) => {
      if (this.down[target] || (data.demands.length ? !demands.length : data.nodes[target].transit)) return;
      if (data.demands.length) waiting.fill(0);
      else data.nodes.forEach((node, v) => (waiting[v] = node.transit ? 0 : 0.5));
      for (const [source, , volume] of demands) waiting[source] += volume * this.variant.growth;
      this.send(target, waiting, load);
    });
    return load;
  }

  /** Each arc's share of the traffic between two nodes. @param {number} source @param {number} target */
  shares(source, target) {
    const [load, waiting] = [new Float64Array(this.heads.length), new Float64Array(data.nodes.length)];
    waiting[source] = 1;
    this.send(target, waiting, load);
    return load;
  }

  /** The connected pieces, and the one that each node is in, or −1. */
  pieces() {
    const label = new Int32Array(data.nodes.length).fill(-1);
    /** @type {number[][]} */
    const pieces = [];
    data.nodes.forEach((_, root) => {
      if (label[root] >= 0 || this.down[root]) return;
      const piece = [root];
      label[root] = pieces.push(piece) - 1;
      for (const v of piece) {
        for (const arc of this.leaving[v]) {
          if (label[this.heads[arc]] < 0) label[piece[piece.push(this.heads[arc]) - 1]] = label[root];
        }
      }
    });
    return { pieces, label };
  }

  /** The share of the demand with no path, and the working nodes that are parted from most of their own piece. */
  loss() {
    const { pieces, label } = this.pieces();
    const intact = new Router(this.variant, noFailure()).pieces().label;
    const seen = new Set();
    const apart = pieces.toSorted((a, b) => b.length - a.length).filter(([v]) => seen.size === seen.add(intact[v]).size);
    const owed = (/** @type {number} */ v) => !this.variant.goneNodes.has(v);
    const pairs = (/** @type {number[]} */ nodes) => {
      const count = nodes.filter((v) => owed(v) && !data.nodes[v].transit).length;
      return (count * (count - 1)) / 2;
    };
    let total = data.demands.length ? 0 : pairs([...data.nodes.keys()]);
    let lost = data.demands.length ? 0 : pieces.reduce((rest, piece) => rest - pairs(piece), total);
    for (const [a, b, volume] of data.demands) {
      if (!owed(a) || !owed(b)) continue;
      total += volume;
      if (label[a] < 0 || label[a] !== label[b]) lost += volume;
    }
    return { lost: total ? lost / total : 0, apart: apart.flat() };
  }
}

/** @type {[number, number, number][][] | undefined} */
let byTarget;

function demandsByTarget() {
  if (!byTarget) {
    byTarget = data.nodes.map(() => []);
    for (const demand of data.demands) byTarget[demand[1]].push(demand);
  }
  return byTarget;
}

class Heap {
  /** @param {number} room */
  constructor(room) {
    this.keys = new Float64Array(room);
    this.values = new Int32Array(room);
    this.size = 0;
  }

  /** @param {number} key @param {number} value */
  push(key, value) {
    const { keys, values } = this;
    let at = this.size++;
    for (let above = (at - 1) >> 1; at && keys[above] > key; at = above, above = (at - 1) >> 1) {
      keys[at] = keys[above];
      values[at] = values[above];
    }
    keys[at] = key;
    values[at] = value;
  }

  pop() {
    const { keys, values } = this;
    const first = values[0];
    const last = --this.size;
    let at = 0;
    for (let below = 1; below < last; at = below, below = 2 * at + 1) {
      if (below + 1 < last && keys[below + 1] < keys[below]) below++;
      if (keys[last] <= keys[below]) break;
      keys[at] = keys[below];
      values[at] = values[below];
    }
    keys[at] = keys[last];
    values[at] = values[last];
    return first;
  }
}
