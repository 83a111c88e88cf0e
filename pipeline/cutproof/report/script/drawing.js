// The map's shapes. Lines scale with the scene. Marks and labels keep their size, in an overlay.

import { Camera } from "./camera.js";
import { diskOutline, halves, lineOf, pathOf, turn } from "./geometry.js";
import { placeLabels } from "./labels.js";
import { byId, data, linkName } from "./model.js";
/** @import {Failure, Link, Point, Variant} from "./model.js" */

/**
 * @typedef {{failure: Failure, levels: number[] | null, apart: number[], links: Set<string>, nodes: number[],
 *   disks: [number, number, number][], shares: Float64Array | null, cut: Set<string>}} Picture
 */

const CROWD = 600;
const BESIDE_FIBRE = 1;
/** A link is labelled where it is so many pixels long, and no more than so many such links are in view. */
const [LABELLED_LENGTH, LABELLED_LINKS] = [45, 40];

/** @param {Point} a @param {Point} b */
const distance = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);

/** Its OSPF area or its IS-IS levels, if the network has several. @param {Link} link */
function areaText({ areas }) {
  const names = areas?.map((area) => data.areas?.names?.[area]).filter(Boolean) ?? [];
  return names.length ? `${data.areas?.protocol === "isis" ? "level" : "area"} ${names.toSorted().join("-")}` : "";
}

/** Its id, unless that only repeats its ends, its capacity and its area. @param {Link} link */
function caption(link) {
  const { id, capacity } = link;
  const size = capacity?.[0] ?? 0;
  const [unit, mark] = size >= 1e6 ? [1e6, "T"] : size >= 1e3 ? [1e3, "G"] : [1, "M"];
  const rate = size ? `${Number((size / unit).toPrecision(3))}${mark}` : "";
  return [id.includes("--") ? "" : id, rate, areaText(link)].filter(Boolean).join(" · ");
}

/** @param {Element} parent @param {string} tag @param {Record<string, string | number>} attributes @param {string} [text] */
function add(parent, tag, attributes, text) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, String(value));
  if (text !== undefined) element.textContent = text;
  return parent.appendChild(element);
}

/** @param {Link} link */
const key = ({ a, b }) => `${Math.min(a, b)} ${Math.max(a, b)}`;

/** Each link's lane among the links between the same two nodes. @param {Link[]} links */
function lanesOf(links) {
  const counts = new Map();
  const ranks = links.map((link) => counts.set(key(link), (counts.get(key(link)) ?? 0) + 1).get(key(link)));
  return links.map((link, i) => (ranks[i] - (counts.get(key(link)) + 1) / 2) * Math.min(1, 4 / counts.get(key(link))));
}

export class Drawing {
  constructor() {
    this.map = /** @type {SVGSVGElement} */ (document.querySelector("svg#map"));
    this.scene = byId("scene");
    add(this.scene, "path", { class: "land", d: data.land });
    const fibre = add(this.scene, "g", {});
    const spanLanes = lanesOf(data.spans);
    this.spans = data.spans.map((span, i) => {
      const shape = add(fibre, "path", { d: pathOf(lineOf(span, spanLanes[i])), class: "span", "data-span": span.id });
      add(shape, "title", {}, `Span ${linkName(span)}`);
      return shape;
    });
    for (const { at: [x, y], name } of data.sites) add(add(fibre, "path", { d: `M${x} ${y}h0.0001`, class: "site" }), "title", {}, name);
    this.under = add(this.scene, "g", {});
    this.shapes = add(this.scene, "g", {});
    /** @type {{link: Link, path: string, middle: Point, sides: Element[]}[]} */
    this.drawn = [];
    /** @type {Element[]} */
    this.dots = [];
    /** @type {Picture | null} */
    this.picture = null;
    const degree = data.nodes.map((node) => (node.transit ? -1e6 : 0));
    for (const end of data.links.flatMap(({ a, b }) => [a, b])) degree[end]++;
    this.byDegree = [...data.nodes.keys()].toSorted((a, b) => degree[b] - degree[a]);
    // A link that leaves a world map comes in again, and needs no room of its own.
    const west = (data.west - data.origin[0]) * data.scale[0];
    const routes = data.links.map((link) => lineOf(link, 0)).filter((line) => !turn() || line.every(([x]) => x > west && x < west + turn())).flat();
    this.camera = new Camera(this.map, [...[...data.nodes, ...data.sites].map((node) => node.at), ...routes], () => this.place());
  }

  /** @param {Variant} variant */
  build(variant) {
    const all = [...variant.links, ...variant.gone];
    const lanes = lanesOf(all);
    this.shapes.replaceChildren();
    const [marks, lines, hits] = [0, 1, 2].map(() => add(this.shapes, "g", {}));
    this.drawn = all.flatMap((link, i) => {
      // Along its route a link would hide the spans that it rides, so over fibre it is drawn straight and a little aside.
      const line = data.spans.length ? lineOf({ ...link, route: undefined }, lanes[i] + BESIDE_FIBRE) : lineOf(link, lanes[i]);
      const [path, sides] = [pathOf(line), halves(line)];
      if (link.mark || i >= variant.links.length) add(marks, "path", { d: path, class: `mark ${link.mark ?? "removed"}` });
      if (i >= variant.links.length) return [];
      add(add(hits, "path", { d: path, class: "hit", "data-link": link.id }), "title", {}, linkName(link));
      const parts = data.noLoads ? [path] : sides.map(pathOf);
      return [{ link, path, middle: sides[1][0], sides: parts.map((d) => add(lines, "path", { d })) }];
    });
    this.dots = data.nodes.map(({ at: [x, y], name, transit }, v) => {
      const dot = add(this.shapes, "path", { d: `M${x} ${y}h0.0001`, class: `node${variant.goneNodes.has(v) ? " gone" : ""}${transit ? " lan" : ""}`, "data-node": v });
      add(dot, "title", {}, transit ? `LAN ${name}` : name);
      return dot;
    });
  }

  /** @param {Picture} picture */
  show(picture) {
    const { failure, levels, shares } = (this.picture = picture);
    this.under.replaceChildren();
    for (const [x, y, radius] of picture.disks) add(this.under, "path", { class: "disk", d: pathOf(diskOutline([x, y], radius)) });
    this.drawn.forEach(({ link, path, sides }, i) => {
      const down = failure.links.has(link.id) || failure.nodes.has(link.a) || failure.nodes.has(link.b);
      sides.forEach((side, back) => {
        const style = down ? "link failed" : `link level${levels?.[2 * i + back] ?? ""}`;
        if (side.getAttribute("class") !== style) side.setAttribute("class", style);
      });
      const share = shares ? shares[2 * i] + shares[2 * i + 1] : 0;
      if (share) add(this.under, "path", { class: "halo way", d: path, style: `stroke-width: ${7 + 9 * share}px` });
      else if (picture.links.has(link.id)) add(this.under, "path", { class: "halo", d: path });
    });
    this.spans.forEach((shape, i) => shape.classList.toggle("cut", picture.cut.has(data.spans[i].id)));
    this.dots.forEach((dot, v) => dot.classList.toggle("failed", failure.nodes.has(v)));
    this.place();
  }

  place() {
    if (!this.picture) return;
    const { camera, picture } = this;
    const overlay = byId("overlay");
    const spot = (/** @type {number} */ v) => camera.screen(data.nodes[v].at);
    const room = Math.sqrt((camera.width * camera.height) / data.nodes.length) / 70;
    const crowding = Math.min(1, Math.max(0.3, (room * camera.scale) / camera.fitted));
    this.scene.setAttribute("transform", `translate(${camera.x} ${camera.y}) scale(${camera.scale})`);
    this.map.style.setProperty("--node", `${8 * crowding}px`);
    this.map.style.setProperty("--link", `${0.3 + 1.5 * crowding}px`);
    overlay.replaceChildren();
    const side = 4 + 6 * crowding;
    for (const [x, y] of picture.apart.map(spot)) add(overlay, "rect", { class: "apart", x: x - side / 2, y: y - side / 2, width: side, height: side });
    for (const [cx, cy] of picture.nodes.map(spot)) add(overlay, "circle", { class: "ring", cx, cy, r: side });
    const broken = this.drawn.filter(({ link }) => picture.failure.links.has(link.id));
    const crosses = [...broken.map(({ middle }) => camera.screen(middle)), ...[...picture.failure.nodes].map(spot)];
    for (const [x, y] of crosses) add(overlay, "path", { class: "cross", d: `M${x - 5} ${y - 5}l10 10m0-10l-10 10` });
    const ends = [...broken, ...this.drawn.filter(({ link }) => link.mark === "added")].flatMap(({ link }) => [link.a, link.b]);
    const wanted = [picture.nodes, [...picture.failure.nodes], ends, picture.apart].flatMap((some) => some.slice(0, 20));
    const seen = [...new Set([...wanted, ...this.byDegree])].filter((v) => camera.sees(spot(v)));
    const dots = seen.length > CROWD ? [] : [...crosses, ...seen.map(spot)];
    const most = seen.length > CROWD ? 20 : (camera.width * camera.height) / 9000;
    /** @type {[string, Point][]} */
    const names = seen.filter((v) => !data.nodes[v].transit || wanted.includes(v)).map((v) => [data.nodes[v].name, spot(v)]);
    const roomy = this.drawn.filter(({ link, middle }) => camera.sees(camera.screen(middle)) && distance(spot(link.a), spot(link.b)) > LABELLED_LENGTH);
    /** @type {[string, Point][]} */
    const captions = roomy.length > LABELLED_LINKS ? [] : roomy.map(({ link, middle }) => [caption(link), camera.screen(middle)]);
    for (const { text, x, y, index } of placeLabels([...names, ...captions.filter(([words]) => words)], dots, [camera.width, camera.height], most)) {
      add(overlay, "text", index < names.length ? { x, y } : { x, y, class: "caption" }, text);
    }
  }
}
