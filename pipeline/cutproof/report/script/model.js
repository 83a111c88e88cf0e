// The page's data, and the network as each design leaves it.

/**
 * @typedef {[number, number]} Point
 * @typedef {[number, number, number][]} Matrix
 * @typedef {{name: string, at: Point, position: Point | null, transit?: boolean, noTransit?: boolean, loopback?: number,
 *   defaultCost?: number, pseudonode?: boolean}} Site
 * @typedef {{id: string, a: number, b: number, capacity?: [number | null, number | null], weight?: Point,
 *   route?: Point[], mark?: string, areas?: number[], level1?: Point}} Link
 * @typedef {{protocol: string, names?: string[], types: string[], overloaded?: Point[], no_summary?: Point[],
 *   default_costs?: [number, number, number | null][], always_attached?: number[]}} Areas
 * @typedef {{routing: string, intact: Record<string, Point>, worst: Record<string, Point> | null}} Stored
 * @typedef {{id: string, links: string[], nodes: string[]}} Group
 * @typedef {{name: string, links: Link[], removed: string[], removedNodes: string[], groups: Group[], growth: number,
 *   stored: Stored[], left: [string, string][]}} Design
 * @typedef {{design: string | null, title: string, failed_links: string[], failed_nodes: string[], links: string[],
 *   nodes: string[], disks: [number, number, number][]}} View
 * @typedef {{kind: string, origin: Point, scale: Point, west: number, nodes: Site[], links: Link[], groups: Group[],
 *   demands: Matrix, otherDemands: Matrix[], trafficShown: string, designs: Design[], views: View[], land: string, noRouting: string,
 *   stored: Stored[], start: number, areas: Areas | null, exits: number[][],
 *   noLoads: string, sites: Site[], spans: Link[]}} Data
 * @typedef {{design: Design | null, links: Link[], gone: Link[], goneNodes: Set<number>, groups: Group[],
 *   growth: number, stored: Stored[], worst: Record<string, Point> | null}} Variant
 * @typedef {{links: Set<string>, nodes: Set<number>, left?: Map<string, number>}} Failure
 */

/** @param {string} id */
export const byId = (id) => /** @type {HTMLInputElement} */ (document.getElementById(id));

/** @type {Data} */
export const data = JSON.parse(byId("topology").textContent ?? "null");
export const nodeIndex = new Map(data?.nodes.map((node, i) => [node.name, i]));

/** The end of a link or a span: a node, or after those a site of the fibre map that has none. @param {number} end */
export const placeOf = (end) => data.nodes[end] ?? data.sites[end - data.nodes.length];

/** @param {string[]} names */
export const nodesNamed = (names) => names.flatMap((name) => nodeIndex.get(name) ?? []);

/** @param {Link} link */
export const linkName = (link) => {
  const [a, b] = [placeOf(link.a).name, placeOf(link.b).name];
  return link.id.startsWith(`${a}--${b}`) ? link.id.replace(`${a}--${b}`, () => `${a}–${b}`) : `${link.id} (${a}–${b})`;
};

/** @param {Design | null} design @returns {Variant} */
export function variantOf(design) {
  const links = new Map(data.links.map((link) => [link.id, link]));
  const removed = new Set(design?.removed);
  for (const id of removed) links.delete(id);
  for (const link of design?.links ?? []) links.set(link.id, link);
  const left = new Set(design?.left.map(String));
  const staying = (/** @type {Group} */ group) => ({ ...group, links: group.links.filter((id) => !left.has(`${group.id},${id}`)) });
  return {
    design,
    links: [...links.values()],
    gone: data.links.filter((link) => removed.has(link.id)),
    goneNodes: new Set(nodesNamed(design?.removedNodes ?? [])),
    groups: [...data.groups.map(staying), ...(design?.groups ?? [])],
    growth: design?.growth ?? 1,
    stored: (design ?? data).stored,
    worst: (design ?? data).stored.find(({ routing }) => routing === "igp")?.worst ?? null,
  };
}

/** @returns {Failure} */
export const noFailure = () => ({ links: new Set(), nodes: new Set() });

/**
 * What a link, node or risk group of this name takes down. `kind` settles a name that two kinds share.
 * @param {Variant} variant @param {string} name @param {string} [kind] @returns {Failure | null}
 */
export function failureNamed(variant, name, kind) {
  const groups = variant.groups.filter((group) => group.id === name);
  /** @type {[string, string[], string[]][]} */
  const kinds = [
    ["link", variant.links.some((link) => link.id === name) ? [name] : [], []],
    ["node", [], nodeIndex.has(name) ? [name] : []],
    ["risk_group", groups.flatMap((group) => group.links), groups.flatMap((group) => group.nodes)],
  ];
  const known = kinds.filter(([, links, nodes]) => links.length || nodes.length);
  const found = known.find(([own]) => own === kind) ?? known[0];
  return found ? { links: new Set(found[1]), nodes: new Set(nodesNamed(found[2])) } : null;
}
