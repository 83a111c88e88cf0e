(() => {
  "use strict";
  const collator = new Intl.Collator(undefined, { numeric: true });
  const number = (cell) => Number(cell.dataset.v ?? cell.textContent.match(/^(-?[\d.]+)%$/)?.[1] ?? NaN);

  for (const header of document.querySelectorAll("table.sortable thead th")) {
    header.querySelector("button").addEventListener("click", () => {
      const table = header.closest("table");
      const sign = header.getAttribute("aria-sort") === "ascending" ? -1 : 1;
      for (const other of header.parentElement.cells) other.removeAttribute("aria-sort");
      header.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
      const rows = [...table.tBodies[0].rows].sort((first, second) => {
        const [a, b] = [first.cells[header.cellIndex], second.cells[header.cellIndex]];
        const [x, y] = [number(a), number(b)];
        if (isNaN(x) !== isNaN(y)) return isNaN(x) ? 1 : -1;
        return sign * (isNaN(x) ? collator.compare(a.textContent, b.textContent) : x - y);
      });
      table.tBodies[0].append(...rows);
    });
  }

  // A closed section would be missing from the paper.
  let opened = [];
  addEventListener("beforeprint", () => {
    opened = [...document.querySelectorAll("#designs details:not([open])")];
    for (const section of opened) section.open = true;
  });
  addEventListener("afterprint", () => opened.forEach((section) => (section.open = false)));
})();
