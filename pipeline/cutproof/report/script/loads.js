// What the colours show: each arc's load, and its level in the legend.

import { data, failureNamed, noFailure } from "./model.js";
import { Router } from "./routing.js";
/** @import {Variant} from "./model.js" */

const LEVELS = [0.25, 0.5, 0.8, 1 + 1e-9];
const NODES_TO_SWEEP = 150;

/** @param {Variant} variant */
export const knowsWorst = (variant) => Boolean(variant.worst) || data.nodes.length <= NODES_TO_SWEEP;

/** Each arc's highest load over single failures: the result's, or else worked out here. @param {Variant} variant */
export function worstLoads(variant) {
  if (!variant.worst) {
    const failures = [
      noFailure(),
      ...variant.links.map((link) => failureNamed(variant, link.id, "link")),
      ...data.nodes.map((node) => failureNamed(variant, node.name, "node")),
      ...variant.groups.map((group) => failureNamed(variant, group.id, "risk_group")),
    ];
    const loads = failures.map((failure) => new Router(variant, failure ?? noFailure()).route().load);
    const worst = loads.reduce((most, load) => most.map((value, arc) => Math.max(value, load[arc])));
    variant.worst = Object.fromEntries(variant.links.map((link, i) => [link.id, [worst[2 * i], worst[2 * i + 1]]]));
  }
  return byArc(variant, variant.worst);
}

/** @param {Variant} variant @param {Record<string, [number, number]>} known */
const byArc = (variant, known) => Float64Array.from(variant.links.flatMap((link) => known[link.id]));

/** What the result holds under other routing models, which the page cannot follow through a click. @param {Variant} variant */
export function otherLoads(variant) {
  return variant.stored.flatMap(({ routing, intact, worst }) => {
    const cases = routing === "igp" ? [] : [{ when: "with nothing failed", known: intact }, { when: "at its worst", known: worst }];
    return cases.flatMap(({ when, known }) => (known ? [{ title: `under ${routing} routing, ${when}`, load: byArc(variant, known) }] : []));
  });
}

/**
 * Where no link has a capacity, the shares are of the highest load. Otherwise a link with none has NaN.
 * @param {Variant} variant @param {Float64Array} load
 * @param {Map<string, number>} [left] The share of its capacity that each bundle has left, if it lost members.
 */
export function utilisations(variant, load, left) {
  const measured = variant.links.some((link) => link.capacity);
  const highest = load.reduce((most, value) => Math.max(most, value), 0);
  const capacities = variant.links.flatMap((link) => (link.capacity ?? [null, null]).map((whole) => whole && whole * (left?.get(link.id) ?? 1)));
  const shares = Array.from(load, (value, arc) => (measured ? value && value / (capacities[arc] ?? NaN) : value / (highest || 1)));
  const fullest = shares.reduce((best, share, arc) => (share > (shares[best] ?? 0) ? arc : best), -1);
  const levels = shares.map((share, arc) => (measured && capacities[arc] === null ? -1 : LEVELS.filter((level) => share > level).length));
  return { measured, shares, fullest, levels };
}
