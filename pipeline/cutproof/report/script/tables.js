// Sorting by a column.

const collator = new Intl.Collator(undefined, { numeric: true });

/** @param {HTMLTableCellElement} cell */
const numberIn = (cell) => Number(cell.dataset.v ?? NaN);

/** @param {HTMLTableElement} table @param {HTMLTableCellElement} header */
function sortBy(table, header) {
  const sign = header.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of table.rows[0].cells) other.removeAttribute("aria-sort");
  header.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const rows = [...table.tBodies[0].rows].toSorted((first, second) => {
    const [a, b] = [first.cells[header.cellIndex], second.cells[header.cellIndex]];
    const [x, y] = [numberIn(a), numberIn(b)];
    if (isNaN(x) !== isNaN(y)) return isNaN(x) ? 1 : -1;
    return sign * (isNaN(x) ? collator.compare(a.textContent ?? "", b.textContent ?? "") : x - y);
  });
  table.tBodies[0].append(...rows);
}

export function enableTables() {
  for (const table of document.querySelectorAll("table")) {
    for (const header of table.rows[0].cells) header.querySelector("button")?.addEventListener("click", () => sortBy(table, header));
  }
}
