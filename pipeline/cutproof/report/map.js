(() => {
  "use strict";
  const byId = (id) => document.getElementById(id);
  const data = JSON.parse(byId("topology").textContent);
  if (!data) return;
  const [map, scene, overlay] = ["map", "scene", "overlay"].map(byId);
  const { nodes } = data;
  const nodeIndex = new Map(nodes.map((node, i) => [node[2], i]));
  const state = { design: null, links: [], failedLinks: new Set(), failedNodes: new Set(), marked: null, apart: [] };
  let shapes = { links: [], nodes: [], middles: [] };

  function add(parent, tag, attributes, text) {
    const element = document.createElementNS(map.namespaceURI, tag);
    for (const name in attributes) element.setAttribute(name, attributes[name]);
    if (text !== undefined) element.textContent = text;
    return parent.appendChild(element);
  }

  // What a failure does

  function effect(links) {
    const parent = nodes.map((_, i) => i);
    const find = (v) => {
      while (parent[v] !== v) v = parent[v] = parent[parent[v]];
      return v;
    };
    for (const [a, b, id] of links) {
      if (!state.failedLinks.has(id) && !state.failedNodes.has(a) && !state.failedNodes.has(b)) parent[find(a)] = find(b);
    }
    const alive = [...nodes.keys()].filter((v) => !state.failedNodes.has(v));
    const sizes = new Map();
    for (const v of alive) sizes.set(find(v), (sizes.get(find(v)) ?? 0) + 1);
    let total = (nodes.length * (nodes.length - 1)) / 2;
    let lost = total;
    let largest;
    for (const [root, size] of sizes) {
      lost -= (size * (size - 1)) / 2;
      if (largest === undefined || size > sizes.get(largest)) largest = root;
    }
    if (data.demands.length) {
      total = lost = 0;
      for (const [a, b, volume] of data.demands) {
        total += volume;
        if (find(a) !== find(b)) lost += volume;
      }
    }
    return { lost: total ? lost / total : 0, apart: alive.filter((v) => find(v) !== largest) };
  }

  const percent = (share) => `${Number((100 * share).toPrecision(share > 0.999 ? 8 : 3))}%`;
  const phrase = (names) => names.slice(0, 8).join(", ") + (names.length > 8 ? ` and ${names.length - 8} more` : "");
  const cutOff = (when, { apart }) => (apart.length ? ` Cut off${when}: ${phrase(apart.map((v) => nodes[v][2]))}.` : "");

  function describe() {
    const before = effect(data.links);
    const after = state.design ? effect(state.links) : before;
    const failed = [...[...state.failedNodes].map((v) => nodes[v][2]), ...state.failedLinks];
    const status = byId("loss");
    const figures = document.createElement("b");
    figures.textContent = `Demand lost: ${percent(before.lost)}` + (state.design ? ` today, ${percent(after.lost)} with ${state.design.name}.` : ".");
    state.apart = after.apart;
    status.dataset.before = before.lost;
    status.dataset.after = after.lost;
    status.replaceChildren(
      figures,
      failed.length ? ` Failed: ${phrase(failed)}.` : " Nothing has failed.",
      cutOff(state.design ? " today" : "", before),
      state.design ? cutOff(` with ${state.design.name}`, after) : "",
    );
  }

  // Drawing

  function curve([a, b], rank, count) {
    const [[x1, y1], [x2, y2]] = [nodes[Math.min(a, b)], nodes[Math.max(a, b)]];
    if (data.turn && Math.abs(x2 - x1) > data.turn / 2 && right - left > data.turn * 0.83) {
      // On a world map, the short way is off one edge and in at the other.
      const shift = Math.sign(x1 - x2) * data.turn;
      const [dx, dy] = [(x2 + shift - x1) / 2, (y2 - y1) / 2 + 3 * rank];
      return { d: `M${x1} ${y1}l${dx} ${dy}M${x2} ${y2}l${-dx} ${6 * rank - dy}`, middle: [x1 + dx / 2, y1 + dy / 2] };
    }
    const length = Math.hypot(x2 - x1, y2 - y1) || 1;
    const bend = (rank - (count - 1) / 2) * Math.min(0.5, 30 / length, 1.6 / count);
    const [cx, cy] = [(x1 + x2) / 2 - (y2 - y1) * bend, (y1 + y2) / 2 + (x2 - x1) * bend];
    return { d: `M${x1} ${y1}Q${cx} ${cy} ${x2} ${y2}`, middle: [(x1 + x2) / 4 + cx / 2, (y1 + y2) / 4 + cy / 2] };
  }

  function build() {
    state.links = [...data.links, ...(state.design?.links ?? [])];
    const bundles = new Map();
    const key = ([a, b]) => Math.min(a, b) * nodes.length + Math.max(a, b);
    const ranks = state.links.map((link) => bundles.set(key(link), (bundles.get(key(link)) ?? 0) + 1).get(key(link)) - 1);
    scene.replaceChildren();
    shapes = { links: [], nodes: [], middles: [], halos: add(scene, "g", {}) };
    const list = new DocumentFragment();
    state.links.forEach((link, i) => {
      const { d, middle } = curve(link, ranks[i], bundles.get(key(link)));
      const ends = `${nodes[link[0]][2]} – ${nodes[link[1]][2]}`;
      shapes.links.push(add(scene, "path", { d, class: i < data.links.length ? "link" : "link added" }));
      shapes.middles.push(middle);
      add(add(scene, "path", { d, class: "hit", "data-link": link[2] }), "title", {}, `${link[2]} (${ends})`);
      list.append(new Option(ends, `link ${link[2]}`));
    });
    nodes.forEach(([x, y, name], i) => {
      shapes.nodes.push(add(scene, "path", { d: `M${x} ${y}h0.0001`, class: "node", "data-node": i }));
      add(shapes.nodes[i], "title", {}, name);
      list.append(new Option("", `node ${name}`));
    });
    byId("elements").replaceChildren(list);
    const ids = new Set(state.links.map((link) => link[2]));
    for (const id of state.failedLinks) if (!ids.has(id)) state.failedLinks.delete(id);
    const views = byId("view");
    views.replaceChildren(new Option("your own failures", ""));
    data.views.forEach((view, i) => {
      if (view.design === null) views.append(new Option(view.title, i));
      else if (view.design === state.design?.name) views.append(new Option(`after ${view.design} · ${view.title}`, i));
    });
    if (state.marked?.design === null) views.value = data.views.indexOf(state.marked);
    else state.marked = null;
    refresh();
  }

  function refresh() {
    describe();
    const marked = new Set(state.marked?.links);
    shapes.halos.replaceChildren();
    state.links.forEach((link, i) => {
      shapes.links[i].classList.toggle("failed", state.failedLinks.has(link[2]));
      if (marked.has(link[2])) add(shapes.halos, "path", { class: "halo", d: shapes.links[i].getAttribute("d") });
    });
    shapes.nodes.forEach((shape, i) => shape.classList.toggle("failed", state.failedNodes.has(i)));
    place();
  }

  // Marks and labels keep their size, so they are drawn in screen units over the scene.
  function place() {
    scene.setAttribute("transform", `translate(${camera.x} ${camera.y}) scale(${camera.scale})`);
    const crowding = Math.min(1, Math.max(0.33, (14 * camera.scale) / fitted.scale / Math.sqrt(nodes.length)));
    map.style.setProperty("--node", `${9 * crowding}px`);
    map.style.setProperty("--link", `${0.3 + 1.2 * crowding}px`);
    overlay.replaceChildren();
    const screen = ([x, y]) => [x * camera.scale + camera.x, y * camera.scale + camera.y];
    const cross = ([x, y]) => add(overlay, "path", { class: "cross", d: `M${x - 7} ${y - 7}l14 14m0-14l-14 14` });
    const side = 4 + 6 * crowding;
    for (const [x, y] of state.apart.map((v) => screen(nodes[v]))) {
      add(overlay, "rect", { class: "apart", x: x - side / 2, y: y - side / 2, width: side, height: side });
    }
    const marked = (state.marked?.nodes ?? []).map((name) => nodeIndex.get(name)).filter((v) => v !== undefined);
    for (const [cx, cy] of marked.map((v) => screen(nodes[v]))) add(overlay, "circle", { class: "ring", cx, cy, r: side });
    const boxes = [];
    const seen = ([x, y]) => x > 0 && x < WIDTH && y > 0 && y < HEIGHT;
    const visible = byDegree.filter((v) => seen(screen(nodes[v])));
    const broken = shapes.middles.filter((_, i) => state.failedLinks.has(state.links[i][2]));
    const crosses = [...broken, ...[...state.failedNodes].map((v) => nodes[v])].map(screen);
    const dots = visible.length > 600 ? [] : [...crosses, ...visible.map((v) => screen(nodes[v]))];
    const ends = state.links.filter((link, i) => state.failedLinks.has(link[2]) || i >= data.links.length).flatMap(([a, b]) => [a, b]);
    const wanted = [state.apart, marked, ends].flatMap((some) => some.slice(0, 20));
    for (const v of new Set([...state.failedNodes, ...wanted, ...visible])) {
      const name = nodes[v][2].length > 28 ? `${nodes[v][2].slice(0, 27)}…` : nodes[v][2];
      const [[x, y], width] = [screen(nodes[v]), 6.6 * name.length + 8];
      // Above the node or below it, to its right or left: the first free spot, and if possible one with no node in it.
      const spots = [y - 5, y + 14].flatMap((line) => [[x + 7, line], [x - width, line]]).filter(([from, line]) =>
        from > 0 && from + width < WIDTH && !boxes.some(([a, b, w]) => from < a + w && a < from + width && Math.abs(line - b) < 13));
      if (!seen([x, y]) || !spots.length) continue;
      const clear = ([from, line]) => !dots.some(([a, b]) => a > from - 3 && a < from + width - 6 && b > line - 13 && b < line + 4);
      const [from, line] = spots.find(clear) ?? spots[0];
      add(overlay, "text", from > x ? { x: from, y: line } : { x: x - 7, y: line, "text-anchor": "end" }, name);
      if (boxes.push([from, line, width]) > (visible.length > 600 ? 25 : 120)) break;
    }
    crosses.forEach(cross);
  }

  // The camera

  const extreme = (axis, pick) => nodes.reduce((best, node) => pick(best, node[axis]), nodes[0][axis]);
  const [left, right, top, bottom] = [extreme(0, Math.min), extreme(0, Math.max), extreme(1, Math.min), extreme(1, Math.max)];
  const WIDTH = 1100;
  const HEIGHT = Math.round(Math.min(680, Math.max(320, ((bottom - top) / (right - left || 1)) * WIDTH + 60)));
  const scale = Math.min((WIDTH - 130) / (right - left || 1), (HEIGHT - 60) / (bottom - top || 1));
  const fitted = { scale, x: (WIDTH - scale * (left + right)) / 2, y: (HEIGHT - scale * (top + bottom)) / 2 };
  const degree = nodes.map(() => 0);
  for (const [a, b] of data.links) degree[a]++, degree[b]++;
  const byDegree = [...nodes.keys()].sort((a, b) => degree[b] - degree[a]);
  let camera = { ...fitted };
  let pending = 0;
  map.setAttribute("viewBox", `0 0 ${WIDTH} ${HEIGHT}`);

  function look(next) {
    camera = next;
    cancelAnimationFrame(pending);
    pending = requestAnimationFrame(place);
  }
  const pan = (dx, dy) => look({ ...camera, x: camera.x + dx, y: camera.y + dy });
  function zoom(factor, x = WIDTH / 2, y = HEIGHT / 2) {
    const by = Math.min(Math.max(camera.scale * factor, fitted.scale / 2), fitted.scale * 2000) / camera.scale;
    look({ scale: camera.scale * by, x: x - (x - camera.x) * by, y: y - (y - camera.y) * by });
  }
  const pointer = (event) => new DOMPoint(event.clientX, event.clientY).matrixTransform(map.getScreenCTM().inverse());

  // Controls

  function toggle(set, member) {
    if (!set.delete(member)) set.add(member);
    state.marked = null;
    byId("view").value = "";
    refresh();
  }

  function show(view) {
    state.marked = view ?? null;
    state.failedLinks = new Set(view?.failed_links);
    state.failedNodes = new Set((view?.failed_nodes ?? []).map((name) => nodeIndex.get(name)).filter((v) => v !== undefined));
    refresh();
  }

  let drag = null;
  map.addEventListener("pointerdown", (event) => (drag = { at: pointer(event), moved: false }));
  addEventListener("pointermove", (event) => {
    if (!drag || !event.buttons) return;
    const at = pointer(event);
    if (drag.moved || Math.hypot(at.x - drag.at.x, at.y - drag.at.y) > 4) {
      pan(at.x - drag.at.x, at.y - drag.at.y);
      drag = { at, moved: true };
    }
  });
  addEventListener("pointerup", () => setTimeout(() => (drag = null)));
  map.addEventListener("click", ({ target }) => {
    if (drag?.moved) return;
    if (target.dataset.node) toggle(state.failedNodes, Number(target.dataset.node));
    else if (target.dataset.link) toggle(state.failedLinks, target.dataset.link);
  });
  map.addEventListener("wheel", (event) => {
    if (document.activeElement !== map && !event.ctrlKey) return;
    event.preventDefault();
    zoom(event.deltaY < 0 ? 1.25 : 0.8, pointer(event).x, pointer(event).y);
  }, { passive: false });
  const keys = {
    ArrowLeft: () => pan(60, 0), ArrowRight: () => pan(-60, 0), ArrowUp: () => pan(0, 60), ArrowDown: () => pan(0, -60),
    "+": () => zoom(1.5), "=": () => zoom(1.5), "-": () => zoom(1 / 1.5), 0: () => look(fitted),
  };
  map.addEventListener("keydown", (event) => {
    if (!(event.key in keys) || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    keys[event.key]();
  });
  for (const [id, key] of [["zoom-in", "+"], ["zoom-out", "-"], ["zoom-fit", "0"]]) byId(id).addEventListener("click", keys[key]);

  data.designs.forEach((design, i) => byId("design").append(new Option(`${design.name} (+${design.links.length})`, i)));
  byId("design").addEventListener("change", ({ target }) => {
    state.design = data.designs[target.value] ?? null;
    build();
  });
  byId("view").addEventListener("change", ({ target }) => show(data.views[target.value]));
  byId("restore").addEventListener("click", () => {
    byId("view").value = "";
    show(null);
  });
  const input = byId("element");
  input.addEventListener("input", () => input.setCustomValidity(""));
  byId("finder").addEventListener("submit", (event) => {
    event.preventDefault();
    const text = input.value.trim();
    const node = nodeIndex.get(text.replace(/^node /, "")) ?? nodeIndex.get(text);
    const link = state.links.find((link) => `link ${link[2]}` === text || link[2] === text);
    if (node === undefined && !link) {
      input.setCustomValidity("No node or link has this name.");
      return input.reportValidity();
    }
    input.value = "";
    if (node === undefined) toggle(state.failedLinks, link[2]);
    else toggle(state.failedNodes, node);
  });

  if (data.designs.length) {
    state.design = data.designs[0];
    byId("design").value = "0";
  }
  build();
})();
