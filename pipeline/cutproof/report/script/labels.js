// Places names beside their nodes so that no two overlap.

/** @import {Point} from "./model.js" */

const LINE = 13;
const LONGEST = 28;
const ruler = document.createElement("canvas").getContext("2d");

/**
 * The names come in order of importance. Each takes the first corner that is free, and if it can, one with no dot in it.
 * @param {[string, Point][]} names @param {Point[]} dots @param {Point} size @param {number} most
 */
export function placeLabels(names, dots, [width, height], most) {
  if (ruler) ruler.font = "11.5px system-ui, sans-serif";
  /** @type {{text: string, x: number, y: number, length: number, index: number}[]} */
  const placed = [];
  for (const [index, [name, [x, y]]] of names.entries()) {
    const text = name.length > LONGEST ? `${name.slice(0, LONGEST - 1)}…` : name;
    const length = (ruler?.measureText(text).width ?? 7 * text.length) + 3;
    const corners = [y - 6, y + 15].flatMap((line) => [x + 6, x - length - 4].map((from) => ({ text, x: from, y: line, length, index })));
    const free = corners.filter((spot) =>
      spot.x > 0 && spot.x + length < width && spot.y > LINE && spot.y < height - 3 &&
      !placed.some((other) => spot.x < other.x + other.length + 2 && other.x < spot.x + length + 2 && Math.abs(spot.y - other.y) < LINE + 2));
    const clear = free.find((spot) => !dots.some(([a, b]) => a > spot.x - 3 && a < spot.x + length && b > spot.y - LINE && b < spot.y + 5));
    const chosen = clear ?? (placed.length < 8 || names.length < 70 ? free[0] : undefined);
    if (chosen && placed.push(chosen) >= most) break;
  }
  return placed;
}
