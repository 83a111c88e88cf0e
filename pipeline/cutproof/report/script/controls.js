// Connects the page's controls to the explorer. This is where the script starts.

import { Explorer } from "./explorer.js";
import { unproject } from "./geometry.js";
import { byId, data, failureNamed, linkName, nodesNamed, noFailure } from "./model.js";
import { savePng, saveSvg } from "./saving.js";
import { enableTables } from "./tables.js";
/** @import {Failure} from "./model.js" */

/** @param {Explorer} explorer @param {MouseEvent} event */
function clickMap(explorer, event) {
  const { camera } = explorer.drawing;
  const { node, link, span } = /** @type {SVGElement} */ (event.target).dataset;
  const tool = byId("tool").value;
  if (camera.dragged) return;
  if (tool === "disk") explorer.fail(noFailure(), null, [[...unproject(camera.pointedAt(event)), Number(byId("radius").value)]]);
  else if (tool === "paths" && node) explorer.pick(Number(node));
  else if (span) explorer.toggleSpan(span);
  else if (node || link) explorer.toggle({ links: new Set(link ? [link] : []), nodes: new Set(node ? [Number(node)] : []) });
}

/** The search box does to an element what a click on it would, or just finds it. @param {Explorer} explorer @param {boolean} act */
function search(explorer, act) {
  const input = byId("element");
  const [text, { variant, drawing }] = [input.value.trim(), explorer];
  const [, kind, plain] = text.match(/^(link|node|risk_group) (.*)$/s) ?? [];
  const alike = data.nodes.filter(({ name }) => name.toLowerCase().startsWith(text.toLowerCase()));
  const found = (kind && failureNamed(variant, plain, kind)) || failureNamed(variant, text) || (alike.length === 1 && failureNamed(variant, alike[0].name, "node"));
  input.setCustomValidity(found ? "" : "No node, link or risk group has this name.");
  if (!input.reportValidity() || !found) return;
  const ends = variant.links.filter((link) => found.links.has(link.id)).flatMap(({ a, b }) => [a, b]);
  const [site] = [...found.nodes, ...ends];
  const { at, position } = data.nodes[site];
  const tool = byId("tool").value;
  input.value = "";
  if (!act) {
    explorer.sites = found.nodes.size ? [site] : ends.slice(0, 2);
    drawing.camera.zoom((Math.sqrt(data.nodes.length) / 5) * (drawing.camera.fitted / drawing.camera.scale));
    explorer.refresh();
  } else if (tool === "paths") explorer.pick(site);
  else if (tool === "disk" && position) explorer.fail(noFailure(), null, [[...position, Number(byId("radius").value)]]);
  else explorer.toggle(found);
  if (!act || !drawing.camera.sees(drawing.camera.screen(at))) drawing.camera.centre(at);
}

/** @param {Explorer} explorer */
function listNames({ variant }) {
  const list = new DocumentFragment();
  for (const { name } of data.nodes) list.append(new Option("", `node ${name}`));
  for (const link of variant.links) list.append(new Option(linkName(link), `link ${link.id}`));
  for (const { id } of data.groups) list.append(new Option("", `risk_group ${id}`));
  byId("elements").replaceChildren(list);
}

/** A design's network, or with no name today's. @param {Explorer} explorer @param {string | null} wanted */
function showNetwork(explorer, wanted) {
  const design = data.designs.findIndex(({ name }) => name === wanted);
  byId("design").value = design < 0 ? "" : String(design);
  explorer.switchTo(data.designs[design] ?? null);
}

/** A row of a table that names a failure. @param {Explorer} explorer @param {HTMLElement} button */
function showRow(explorer, button) {
  /** @type {{failed: string[], kind?: string, kinds?: string[], design: string | null, disk?: [number, number, number],
   *   down?: {links: string[], nodes: string[], left: Record<string, number>}}} */
  const row = JSON.parse(button.dataset.show ?? "");
  showNetwork(explorer, row.design);
  if (row.down) {
    const { links, nodes, left } = row.down;
    explorer.cut.clear();
    explorer.fail({ links: new Set(links), nodes: new Set(nodesNamed(nodes)), left: new Map(Object.entries(left)) });
    return;
  }
  const named = row.failed.map((name, i) => ({ name, kind: row.kinds?.[i] ?? row.kind }));
  const isSpan = (/** @type {{name: string, kind?: string}} */ { name, kind }) => {
    if (!data.spans.some(({ id }) => id === name)) return false;
    return kind ? kind === "risk_group" : !failureNamed(explorer.variant, name, "link")?.links.has(name);
  };
  explorer.cut = new Set(named.filter(isSpan).map(({ name }) => name));
  const parts = named.filter((one) => !isSpan(one)).flatMap(({ name, kind }) => failureNamed(explorer.variant, name, kind) ?? []);
  /** @type {Failure} */
  const failure = { links: new Set(parts.flatMap(({ links }) => [...links])), nodes: new Set(parts.flatMap(({ nodes }) => [...nodes])) };
  explorer.fail(failure, null, row.disk ? [row.disk] : []);
}

function startMap() {
  const explorer = new Explorer();
  const { map, camera } = explorer.drawing;
  const chooseDesign = () => explorer.switchTo(data.designs[Number(byId("design").value || -1)] ?? null);
  /** @type {[string, string, () => unknown][]} */
  const handlers = [
    ["design", "change", chooseDesign],
    ["view", "change", () => explorer.showView(data.views[Number(byId("view").value || -1)])],
    ["colour", "change", () => explorer.refresh()],
    ["tool", "change", () => byId("radius-field").toggleAttribute("hidden", byId("tool").value !== "disk")],
    ["restore", "click", () => explorer.showView(undefined)],
    ["find", "click", () => search(explorer, false)],
    ["element", "focus", () => listNames(explorer)],
    ["element", "input", () => byId("element").setCustomValidity("")],
    ["zoom-in", "click", () => camera.zoom(1.5)],
    ["zoom-out", "click", () => camera.zoom(1 / 1.5)],
    ["zoom-fit", "click", () => camera.fit()],
    ["save-svg", "click", () => saveSvg(map)],
    ["save-png", "click", () => savePng(map)],
  ];
  for (const [id, type, handler] of handlers) byId(id).addEventListener(type, handler);
  map.addEventListener("click", (event) => clickMap(explorer, event));
  byId("finder").addEventListener("submit", (event) => {
    event.preventDefault();
    search(explorer, true);
  });
  document.addEventListener("click", ({ target }) => {
    const button = /** @type {Element} */ (target).closest("tr, .risks li")?.querySelector(".show");
    if (!(button instanceof HTMLElement) || getSelection()?.toString()) return;
    if (button.dataset.view) {
      const view = data.views[Number(button.dataset.view)];
      showNetwork(explorer, view.design);
      explorer.showView(view);
    } else showRow(explorer, button);
    byId("map-section").scrollIntoView();
  });
  data.designs.forEach((design, i) => byId("design").append(new Option(design.name, String(i), false, i === data.start)));
  chooseDesign();
  Object.assign(window, { explorer });
}

enableTables();
if (data) startMap();
