// Where the traffic goes in what a failure leaves, as the metric link_load has it.

import { Forwarding } from "./forwarding.js";
import { data, noFailure } from "./model.js";
/** @import {Failure, Link, Matrix, Variant} from "./model.js" */

const matrices = () => [data.demands, ...data.otherDemands];
const hasRules = () => Boolean(data.areas || data.exits.length || data.nodes.some((node) => node.noTransit));

/** Link i has the arcs 2i, from a to b, and 2i + 1. The ends of demands are the nodes, and then the exits. */
export class Router {
  /** @param {Variant} variant @param {Failure} failure */
  constructor(variant, failure) {
    this.variant = variant;
    this.down = Uint8Array.from(data.nodes, (_, v) => Number(failure.nodes.has(v) || variant.goneNodes.has(v)));
    this.works = (/** @type {Link} */ { id, a, b }) => !(failure.links.has(id) || this.down[a] || this.down[b]);
    this.heads = Int32Array.from(variant.links.flatMap((link) => [link.b, link.a]));
    /** @type {number[][]} */
    this.leaving = data.nodes.map(() => []);
    variant.links.forEach((link, i) => this.works(link) && [link.a, link.b].forEach((v, back) => this.leaving[v].push(2 * i + back)));
    /** @type {Forwarding | null} */
    this.forwarding = null;
  }

  /** The working nodes of an end. @param {number} end */
  members(end) {
    return (data.exits[end - data.nodes.length] ?? [end]).filter((v) => !this.down[v]);
  }

  /**
   * Add the traffic toward a target to `load`, by arc. Returns how much is lost.
   * @param {number} target @param {[number, number][]} sources @param {Float64Array} load
   */
  send(target, sources, load) {
    const forwarding = (this.forwarding ??= new Forwarding(this.variant.links, this.works));
    const order = forwarding.toward(this.members(target));
    const { label, delivered, hops } = forwarding;
    const waiting = new Float64Array(data.nodes.length);
    let lost = 0;
    for (const [source, volume] of sources) {
      const entries = this.members(source).filter((v) => label[v] < Infinity);
      lost += entries.length ? 0 : volume;
      for (const v of entries) {
        waiting[v] += volume / entries.length;
        lost += (volume / entries.length) * (1 - delivered[v]);
      }
    }
    for (const v of order.toReversed()) {
      for (const { arc, to } of waiting[v] ? hops[v] : []) {
        load[arc] += (waiting[v] / hops[v].length) * delivered[to.router];
        waiting[to.router] += waiting[v] / hops[v].length;
      }
    }
    return lost;
  }

  /** Each arc's highest load in any matrix, and the highest share that is lost. */
  route() {
    const routed = matrices().map((matrix) => this.routeMatrix(matrix));
    const load = routed.map((one) => one.load).reduce((most, other) => most.map((value, arc) => Math.max(value, other[arc])));
    return { load, lost: Math.max(...routed.map((one) => one.lost)) };
  }

  /**
   * One matrix's load by arc, and the share that is lost. With no demands, each pair sends half a unit each way.
   * @param {Matrix} matrix
   */
  routeMatrix(matrix) {
    const load = new Float64Array(this.heads.length);
    const remains = (/** @type {number} */ end) => !this.variant.goneNodes.has(end);
    const sites = [...data.nodes.keys()].filter((v) => !data.nodes[v].transit && remains(v));
    let [lost, total] = [0, 0];
    demandsByTarget(matrix).forEach((listed, target) => {
      /** @type {[number, number][]} */
      const uniform = data.demands.length || data.nodes[target]?.transit !== undefined || target >= data.nodes.length ? [] : sites.flatMap((v) => (v === target ? [] : [[v, 0.5]]));
      const sources = [...uniform, ...listed].filter(([source]) => remains(source) && remains(target));
      for (const [, volume] of sources) total += volume;
      if (sources.length) lost += this.send(target, sources, load);
    });
    return { load: load.map((value) => value * this.variant.growth), lost: total ? lost / total : 0 };
  }

  /** Each arc's share of the traffic between two nodes. @param {number} source @param {number} target */
  shares(source, target) {
    const load = new Float64Array(this.heads.length);
    this.send(target, [[source, 1]], load);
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

  /** The highest share of any matrix with no path, and the working nodes that are parted from most of their own piece. */
  loss() {
    const { pieces, label } = this.pieces();
    const intact = new Router(this.variant, noFailure()).pieces().label;
    const seen = new Set();
    const apart = pieces.toSorted((a, b) => b.length - a.length).filter(([v]) => seen.size === seen.add(intact[v]).size);
    if (hasRules() && !data.noRouting) return { lost: this.route().lost, apart: apart.flat() };
    const shares = matrices().map((matrix) => this.parted(matrix, pieces, label));
    return { lost: Math.max(...shares), apart: apart.flat() };
  }

  /** The share of one matrix whose ends are in different pieces. @param {Matrix} matrix @param {number[][]} pieces @param {ArrayLike<number>} label */
  parted(matrix, pieces, label) {
    const remains = (/** @type {number} */ v) => !this.variant.goneNodes.has(v);
    const pairs = (/** @type {number[]} */ nodes) => {
      const count = nodes.filter((v) => remains(v) && !data.nodes[v].transit).length;
      return (count * (count - 1)) / 2;
    };
    let total = data.demands.length ? 0 : pairs([...data.nodes.keys()]);
    let lost = data.demands.length ? 0 : pieces.reduce((rest, piece) => rest - pairs(piece), total);
    for (const [a, b, volume] of matrix) {
      if (!remains(a) || !remains(b)) continue;
      total += volume;
      if (!this.members(a).some((v) => this.members(b).some((w) => label[v] === label[w]))) lost += volume;
    }
    return total ? lost / total : 0;
  }
}

/** @type {Map<Matrix, [number, number][][]>} */
const sortedByTarget = new Map();

/** @param {Matrix} matrix */
function demandsByTarget(matrix) {
  let byTarget = sortedByTarget.get(matrix);
  if (!byTarget) {
    byTarget = [...data.nodes, ...data.exits].map(() => /** @type {[number, number][]} */ ([]));
    for (const [source, target, volume] of matrix) byTarget[target].push([source, volume]);
    sortedByTarget.set(matrix, byTarget);
  }
  return byTarget;
}
