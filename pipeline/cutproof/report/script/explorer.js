// What the reader has picked, and the picture and the sentence that follow from it.

import { Drawing } from "./drawing.js";
import { struckBy } from "./geometry.js";
import { knowsWorst, otherLoads, utilisations, worstLoads } from "./loads.js";
import { byId, data, linkName, noFailure, nodesNamed, variantOf } from "./model.js";
import { Router } from "./routing.js";
/** @import {Design, Failure, Variant, View} from "./model.js" */

/** @param {number} share */
const percent = (share) => `${Number((100 * share).toPrecision(share > 0.999 && share < 1.001 ? 8 : 3)).toLocaleString("en", { maximumSignificantDigits: 8 })}%`;
/** @param {string[]} names */
const phrase = (names) => names.slice(0, 8).join(", ") + (names.length > 8 ? ` and ${names.length - 8} more` : "");
/** @param {Iterable<number>} nodes */
const namesOf = (nodes) => [...nodes].map((v) => data.nodes[v].name);
/** @param {string} when @param {number[]} apart */
const cutOff = (when, apart) => (apart.length ? ` Cut off${when}: ${phrase(namesOf(apart))}.` : "");

export class Explorer {
  constructor() {
    this.drawing = new Drawing();
    this.variant = this.today = variantOf(null);
    this.failure = noFailure();
    /** @type {View | null} */
    this.view = null;
    /** @type {[number, number, number][]} */
    this.disks = [];
    /** The sites that are picked. Two of them have their paths drawn. @type {number[]} */
    this.sites = [];
    /** @type {Float64Array | null} */
    this.load = null;
    /** The spans that are cut. @type {Set<string>} */
    this.cut = new Set();
  }

  /** @param {Design | null} design */
  switchTo(design) {
    this.variant = design ? variantOf(design) : this.today;
    this.drawing.build(this.variant);
    if (this.view?.design) this.view = null;
    const views = byId("view");
    views.replaceChildren(new Option("your own failures", ""));
    data.views.forEach((view, i) => {
      if (view.design === null) views.append(new Option(view.title, String(i)));
      else if (view.design === design?.name) views.append(new Option(`after ${view.design} · ${view.title}`, String(i)));
    });
    const colours = byId("colour");
    for (const option of [...colours.children].slice(2)) option.remove();
    colours.append(...otherLoads(this.variant).map(({ title }, i) => new Option(title, String(i))));
    byId("at-worst").disabled = !knowsWorst(this.variant);
    if (byId("at-worst").disabled) byId("colour").value = "now";
    const marks = new Set([...this.variant.links.map((link) => link.mark), this.variant.gone.length && "removed"]);
    for (const entry of document.querySelectorAll("[data-mark]")) entry.toggleAttribute("hidden", !marks.has(entry.getAttribute("data-mark") ?? ""));
    this.refresh();
  }

  /** @param {Failure} failure @param {View | null} [view] @param {[number, number, number][]} [disks] */
  fail(failure, view = null, disks = []) {
    Object.assign(this, { failure, view, disks });
    byId("colour").value = "now";
    this.refresh();
  }

  /** Fail these, or restore them if they are all down. @param {Failure} some */
  toggle(some) {
    const { links, nodes } = this.failure;
    const down = [...some.links].every((id) => links.has(id)) && [...some.nodes].every((v) => nodes.has(v));
    for (const id of some.links) links[down ? "delete" : "add"](id);
    for (const v of some.nodes) nodes[down ? "delete" : "add"](v);
    this.fail(this.failure, null, this.disks);
  }

  /** @param {string} span */
  toggleSpan(span) {
    if (!this.cut.delete(span)) this.cut.add(span);
    this.fail(this.failure, null, this.disks);
  }

  /** The links on the spans that are cut, in the network that is shown. @param {Variant} variant */
  riders(variant) {
    return variant.groups.filter(({ id }) => this.cut.has(id)).flatMap((group) => group.links);
  }

  /** @param {View | undefined} view */
  showView(view) {
    this.sites = [];
    this.cut.clear();
    this.fail({ links: new Set(view?.failed_links), nodes: new Set(nodesNamed(view?.failed_nodes ?? [])) }, view, view?.disks);
  }

  /** @param {number} site */
  pick(site) {
    this.sites = this.sites.length === 1 && this.sites[0] !== site ? [this.sites[0], site] : [site];
    this.refresh();
  }

  /** A disk also hits the links that a design adds, whichever design it was dropped on. */
  down(variant = this.variant) {
    const links = new Set([...this.failure.links, ...this.riders(variant)]);
    const nodes = new Set(this.failure.nodes);
    for (const [x, y, radius] of this.disks) {
      const exposed = [...this.variant.links, ...this.variant.gone].filter((link) => !this.view || link.mark === "added");
      const struck = struckBy(exposed, [x, y], radius);
      for (const id of struck.links) links.add(id);
      for (const v of this.view ? [] : struck.nodes) nodes.add(v);
    }
    return { links, nodes };
  }

  refresh() {
    const { variant, sites } = this;
    const failure = this.down();
    const router = new Router(variant, failure);
    const after = router.loss();
    const atWorst = byId("colour").value === "worst";
    const other = otherLoads(variant)[Number(byId("colour").value)];
    this.load = data.noLoads ? null : (other?.load ?? (atWorst ? worstLoads(variant) : router.route().load));
    const opening = other ? `${other.title.replace("u", "U")}, the` : atWorst ? "At its worst, the" : "The";
    const use = this.load && utilisations(variant, this.load, other || atWorst ? undefined : this.failure.left);
    const shares = sites.length === 2 && !data.noRouting ? router.shares(sites[0], sites[1]) : null;
    const pointed = { cut: this.cut, links: new Set([...(this.view?.links ?? []), ...this.riders(variant)]), nodes: [...sites, ...nodesNamed(this.view?.nodes ?? [])] };
    this.drawing.show({ failure, levels: use && use.levels, apart: after.apart, disks: this.disks, shares, ...pointed });
    byId("view").value = this.view ? String(data.views.indexOf(this.view)) : "";
    byId("levels").toggleAttribute("data-relative", Boolean(use && !use.measured));
    this.describe(failure, after, [use ? this.loadText(use, opening) : "", shares ? this.pathText(shares) : ""]);
  }

  /** @param {ReturnType<typeof utilisations>} use @param {string} opening */
  loadText({ measured, shares, fullest }, opening) {
    if (fullest < 0 || !this.load) return "";
    const { a, b } = this.variant.links[fullest >> 1];
    const way = namesOf(fullest & 1 ? [b, a] : [a, b]).join("→");
    const load = this.load[fullest].toLocaleString("en", { maximumSignificantDigits: 4 });
    const level = !measured ? `carries ${load}` : shares[fullest] < Infinity ? `is ${percent(shares[fullest])} full` : "has no capacity";
    return ` ${opening} ${measured ? "fullest" : "busiest"} link, ${way}, ${level}.`;
  }

  /** @param {Float64Array} shares */
  pathText(shares) {
    const [from, to] = namesOf(this.sites);
    const used = shares.filter(Boolean).length;
    return used ? ` Traffic from ${from} to ${to} uses ${used} link${used > 1 ? "s" : ""}.` : ` No path joins ${from} and ${to}.`;
  }

  /** @param {Failure} failure @param {{lost: number, apart: number[]}} after @param {string[]} more */
  describe(failure, after, more) {
    const { design, links } = this.variant;
    const before = design ? new Router(this.today, this.down(this.today)).loss() : after;
    const failed = [...namesOf(failure.nodes), ...links.filter((link) => failure.links.has(link.id)).map(linkName)];
    failed.push(...links.filter((link) => this.failure.left?.has(link.id)).map((link) => `part of ${linkName(link)}`));
    const figures = document.createElement("b");
    const traffic = data.trafficShown ? ` in ${data.trafficShown}` : "";
    figures.textContent = `Demand lost${traffic}: ${percent(before.lost)}${design ? ` today, ${percent(after.lost)} with ${design.name}` : ""}.`;
    Object.assign(byId("loss").dataset, { before: before.lost, after: after.lost });
    byId("loss").replaceChildren(
      figures,
      ...more,
      this.cut.size ? ` Cut: span ${phrase([...this.cut])}.` : "",
      failed.length ? ` Failed: ${phrase(failed)}.` : " Nothing has failed.",
      cutOff(design ? " today" : "", before.apart),
      design ? cutOff(` with ${design.name}`, after.apart) : "",
    );
  }
}
