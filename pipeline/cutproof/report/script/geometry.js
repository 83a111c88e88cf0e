// Positions on the globe or a plane, and the lines that draw them.

import { data, placeOf } from "./model.js";
/** @import {Link, Point} from "./model.js" */

const EARTH_KM = 6371;
const RADIAN = 180 / Math.PI;
const onGlobe = () => data.kind === "geographic";

/** @param {Point} position */
const vector = ([lon, lat]) => [Math.cos(lat / RADIAN) * Math.cos(lon / RADIAN), Math.cos(lat / RADIAN) * Math.sin(lon / RADIAN), Math.sin(lat / RADIAN)];
/** @param {number[]} point @returns {Point} */
const degrees = ([x, y, z]) => [Math.atan2(y, x) * RADIAN, Math.atan2(z, Math.hypot(x, y)) * RADIAN];
/** @param {number[]} a @param {number[]} b */
const dot = (a, b) => a.reduce((sum, part, i) => sum + part * b[i], 0);
/** @param {number[]} a @param {number[]} b */
const cross = (a, b) => [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]];
/** @param {number[]} a @param {number[]} b */
const angle = (a, b) => Math.atan2(Math.hypot(...cross(a, b)), dot(a, b));

/** @param {Point} point @returns {Point} */
export const unproject = ([x, y]) => [x / data.scale[0] + data.origin[0], y / data.scale[1] + data.origin[1]];

/** A line runs on past the edge of the map, and does not jump across it. @param {Point[]} line @returns {Point[]} */
function project(line) {
  let previous = data.west + 180;
  return line.map(([x, y]) => {
    previous = onGlobe() ? x + 360 * Math.round((previous - x) / 360) : x;
    return [(previous - data.origin[0]) * data.scale[0], (y - data.origin[1]) * data.scale[1]];
  });
}

/** @param {Link} link @returns {Point[]} */
function courseOf({ a, b, route }) {
  const [from, to] = [placeOf(a).position, placeOf(b).position];
  return route ?? (from && to ? [from, to] : []);
}

/** @param {Point} from @param {Point} to @returns {Point[]} */
function greatCircle(from, to) {
  const [a, b] = [vector(from), vector(to)];
  const steps = Math.ceil(angle(a, b) * 20) || 1;
  return Array.from({ length: steps }, (_, i) => degrees(a.map((part, axis) => part + ((b[axis] - part) * i) / steps)));
}

/** A link's line from a to b. `lane` moves it aside, so that parallel links can be told apart. @param {Link} link @param {number} lane @returns {Point[]} */
export function lineOf(link, lane) {
  const [from, to] = [placeOf(link.a).at, placeOf(link.b).at];
  let line = [from, to];
  const course = data.kind === "layout" ? [] : courseOf(link);
  if (course.length) {
    const followed = onGlobe() ? [...course.slice(1).flatMap((next, i) => greatCircle(course[i], next)), course[course.length - 1]] : course;
    const drawn = project(followed);
    const turns = turn() ? Math.round((drawn[drawn.length - 1][0] - to[0]) / turn()) : 0;
    line = [from, ...(link.route ? drawn : drawn.slice(1, -1)), [to[0] + turns * turn(), to[1]]];
  }
  return lane ? swerved(line, link.a < link.b ? lane : -lane) : line;
}

/** How wide the whole globe is on the map, or 0. */
export const turn = () => (onGlobe() ? 360 * data.scale[0] : 0);

/** @param {Point[]} line @param {number} lane @returns {Point[]} */
function swerved(line, lane) {
  const [[x1, y1], [x2, y2]] = [line[0], line[line.length - 1]];
  const length = Math.hypot(x2 - x1, y2 - y1) || 1;
  const aside = (lane * Math.min(line.length > 2 ? 3 : 14, length / 5)) / length;
  /** @type {Point[]} */
  const inner = line.length > 2 ? line.slice(1, -1) : [0.15, 0.85].map((share) => [x1 + share * (x2 - x1), y1 + share * (y2 - y1)]);
  return [line[0], ...inner.map(([x, y]) => /** @type {Point} */ ([x - aside * (y2 - y1), y + aside * (x2 - x1)])), [x2, y2]];
}

/** The two halves of a line, which share its middle. @param {Point[]} line */
export function halves(line) {
  const steps = line.slice(1).map(([x, y], i) => Math.hypot(x - line[i][0], y - line[i][1]));
  let [left, at] = [steps.reduce((sum, step) => sum + step, 0) / 2, 0];
  while (at < steps.length - 1 && left > steps[at]) left -= steps[at++];
  const middle = /** @type {Point} */ (line[at].map((part, axis) => part + ((line[at + 1][axis] - part) * left) / (steps[at] || 1)));
  return [[...line.slice(0, at + 1), middle], [middle, ...line.slice(at + 1)]];
}

/** A line that leaves a world map at one edge comes in again at the other. @param {Point[]} line */
export function pathOf(line) {
  const west = (data.west - data.origin[0]) * data.scale[0];
  const beyond = turn() ? line.map(([x]) => -Math.floor((x - west) / turn())) : [];
  const drawn = (/** @type {number} */ turns) => `M${line.map(([x, y]) => `${(x + turns * turn()).toFixed(3)} ${y.toFixed(3)}`).join("L")}`;
  return [...new Set([0, ...beyond])].map(drawn).join("");
}

/** @param {Point} centre @param {number} radius */
export function diskOutline(centre, radius) {
  const bearings = Array.from({ length: 73 }, (_, i) => (5 * i) / RADIAN);
  if (!onGlobe()) return project(bearings.map((t) => [centre[0] + radius * Math.cos(t), centre[1] + radius * Math.sin(t)]));
  const [up, east, reach] = [vector(centre), vector([centre[0] + 90, 0]), Math.min(radius / EARTH_KM, 3.1)];
  const north = cross(up, east);
  const rim = (/** @type {number} */ t) => up.map((part, i) => part * Math.cos(reach) + (east[i] * Math.cos(t) + north[i] * Math.sin(t)) * Math.sin(reach));
  return project(bearings.map((t) => degrees(rim(t))));
}

/** @param {Point} point @param {Point} from @param {Point} to */
function distanceTo(point, from, to) {
  if (!onGlobe()) {
    const [along, offset] = [to, point].map(([x, y]) => [x - from[0], y - from[1]]);
    const share = Math.min(Math.max(dot(along, offset) / (dot(along, along) || 1), 0), 1);
    return Math.hypot(offset[0] - share * along[0], offset[1] - share * along[1]);
  }
  const [p, a, b] = [point, from, to].map(vector);
  const pole = cross(a, b);
  const abreast = dot(cross(a, p), pole) > 0 && dot(cross(p, b), pole) > 0;
  return EARTH_KM * (abreast ? Math.abs(Math.PI / 2 - angle(p, pole)) : Math.min(angle(p, a), angle(p, b)));
}

/** What a disk takes down. @param {Link[]} links @param {Point} centre @param {number} radius */
export function struckBy(links, centre, radius) {
  const touches = (/** @type {Point[]} */ course) => course.some((to, i) => i > 0 && distanceTo(centre, course[i - 1], to) <= radius);
  return {
    links: new Set(links.filter((link) => touches(courseOf(link))).map((link) => link.id)),
    nodes: new Set(data.nodes.flatMap(({ position }, v) => (position && touches([position, position]) ? [v] : []))),
  };
}
