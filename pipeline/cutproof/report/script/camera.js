// Panning and zooming: by mouse, by one or two fingers, and by keyboard.

/** @import {Point} from "./model.js" */

const MARGIN = 34;

export class Camera {
  /** @param {SVGSVGElement} map @param {Point[]} points @param {() => void} moved */
  constructor(map, points, moved) {
    this.map = map;
    this.moved = moved;
    const extreme = (/** @type {number} */ axis, /** @type {(a: number, b: number) => number} */ pick) => points.reduce((best, point) => pick(best, point[axis]), points[0][axis]);
    this.bounds = [extreme(0, Math.min), extreme(1, Math.min), extreme(0, Math.max), extreme(1, Math.max)];
    this.width = this.height = this.scale = this.fitted = this.x = this.y = this.pending = 0;
    this.dragged = false;
    /** @type {Map<number, Point>} */
    this.pointers = new Map();
    this.fit();
    this.listen();
  }

  /** One unit of the picture is one pixel, so that labels keep their size on a phone. */
  fit() {
    const [left, top, right, bottom] = this.bounds;
    const [across, down] = [right - left || 1, bottom - top || 1];
    this.width = this.map.getBoundingClientRect().width || 1100;
    this.height = Math.round(Math.min(680, Math.max(340, (down / across) * this.width + MARGIN)));
    this.map.setAttribute("viewBox", `0 0 ${this.width} ${this.height}`);
    this.scale = this.fitted = Math.min((this.width - 3 * MARGIN) / across, (this.height - 2 * MARGIN) / down);
    this.centre([(left + right) / 2, (top + bottom) / 2]);
  }

  /** @param {Point} point @returns {Point} */
  screen([x, y]) {
    return [x * this.scale + this.x, y * this.scale + this.y];
  }

  /** @param {Point} point */
  sees([x, y]) {
    return x > 0 && x < this.width && y > 0 && y < this.height;
  }

  /** @param {MouseEvent} event @returns {Point} */
  pointer(event) {
    const { x, y } = new DOMPoint(event.clientX, event.clientY).matrixTransform(this.map.getScreenCTM()?.inverse());
    return [x, y];
  }

  /** @param {MouseEvent} event @returns {Point} */
  pointedAt(event) {
    const [x, y] = this.pointer(event);
    return [(x - this.x) / this.scale, (y - this.y) / this.scale];
  }

  /** @param {Point} point */
  centre(point) {
    const [x, y] = this.screen(point);
    this.pan(this.width / 2 - x, this.height / 2 - y);
  }

  /** @param {number} dx @param {number} dy */
  pan(dx, dy) {
    this.x += dx;
    this.y += dy;
    cancelAnimationFrame(this.pending);
    this.pending = requestAnimationFrame(this.moved);
  }

  /** @param {number} factor @param {Point} around */
  zoom(factor, [x, y] = [this.width / 2, this.height / 2]) {
    const by = Math.min(Math.max(this.scale * factor, this.fitted / 2), this.fitted * 2000) / this.scale;
    this.scale *= by;
    this.pan((x - this.x) * (1 - by), (y - this.y) * (1 - by));
  }

  /** @param {PointerEvent} event */
  drag(event) {
    const [from, to] = [this.pointers.get(event.pointerId), this.pointer(event)];
    if (!from || (!this.dragged && Math.hypot(to[0] - from[0], to[1] - from[1]) < 5)) return;
    const other = [...this.pointers].find(([id]) => id !== event.pointerId)?.[1];
    if (other) this.zoom(Math.hypot(to[0] - other[0], to[1] - other[1]) / (Math.hypot(from[0] - other[0], from[1] - other[1]) || 1), other);
    else this.pan(to[0] - from[0], to[1] - from[1]);
    this.pointers.set(event.pointerId, to);
    this.dragged = true;
  }

  listen() {
    const { map } = this;
    map.addEventListener("pointerdown", (event) => {
      this.dragged = false;
      this.pointers.set(event.pointerId, this.pointer(event));
    });
    addEventListener("pointermove", (event) => this.drag(event));
    for (const type of /** @type {const} */ (["pointerup", "pointercancel"])) addEventListener(type, (event) => this.pointers.delete(event.pointerId));
    addEventListener("resize", () => Math.abs(map.getBoundingClientRect().width - this.width) > 20 && this.fit());
    map.addEventListener("wheel", (event) => {
      if (document.activeElement !== map && !event.ctrlKey) return;
      event.preventDefault();
      this.zoom(event.deltaY < 0 ? 1.25 : 0.8, this.pointer(event));
    }, { passive: false });
    /** @type {Record<string, () => void>} */
    const keys = {
      ArrowLeft: () => this.pan(60, 0), ArrowRight: () => this.pan(-60, 0), ArrowUp: () => this.pan(0, 60), ArrowDown: () => this.pan(0, -60),
      "+": () => this.zoom(1.5), "=": () => this.zoom(1.5), "-": () => this.zoom(1 / 1.5), 0: () => this.fit(),
    };
    map.addEventListener("keydown", (event) => {
      if (!Object.hasOwn(keys, event.key) || event.ctrlKey || event.metaKey) return;
      event.preventDefault();
      keys[event.key]();
    });
  }
}
