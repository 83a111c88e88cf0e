// A binary min-heap.

export class Heap {
  /** @param {number} room */
  constructor(room) {
    this.keys = new Float64Array(room);
    this.values = new Int32Array(room);
    this.size = 0;
  }

  /** @param {number} key @param {number} value */
  push(key, value) {
    const { keys, values } = this;
    let at = this.size++;
    for (let above = (at - 1) >> 1; at && keys[above] > key; at = above, above = (at - 1) >> 1) {
      keys[at] = keys[above];
      values[at] = values[above];
    }
    keys[at] = key;
    values[at] = value;
  }

  pop() {
    const { keys, values } = this;
    const first = values[0];
    const last = --this.size;
    let at = 0;
    for (let below = 1; below < last; at = below, below = 2 * at + 1) {
      if (below + 1 < last && keys[below + 1] < keys[below]) below++;
      if (keys[last] <= keys[below]) break;
      keys[at] = keys[below];
      values[at] = values[below];
    }
    keys[at] = keys[last];
    values[at] = values[last];
    return first;
  }
}
