// The map as a file of its own.

/** @param {Blob} content @param {string} name */
function download(content, name) {
  const link = Object.assign(document.createElement("a"), { href: URL.createObjectURL(content), download: name });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 10_000);
}

/** @param {SVGSVGElement} map */
function standalone(map) {
  const copy = /** @type {SVGSVGElement} */ (map.cloneNode(true));
  const { width, height } = map.viewBox.baseVal;
  const style = document.createElementNS(map.namespaceURI, "style");
  style.textContent = document.getElementById("map-style")?.textContent ?? "";
  copy.prepend(style);
  copy.setAttribute("width", String(width));
  copy.setAttribute("height", String(height));
  for (const target of copy.querySelectorAll(".hit")) target.remove();
  return new XMLSerializer().serializeToString(copy);
}

/** @param {SVGSVGElement} map */
export function saveSvg(map) {
  download(new Blob([standalone(map)], { type: "image/svg+xml" }), "map.svg");
}

/** @param {SVGSVGElement} map */
export async function savePng(map) {
  const image = Object.assign(new Image(), { src: `data:image/svg+xml,${encodeURIComponent(standalone(map))}` });
  await image.decode();
  const canvas = Object.assign(document.createElement("canvas"), { width: 2 * image.width, height: 2 * image.height });
  canvas.getContext("2d")?.drawImage(image, 0, 0, canvas.width, canvas.height);
  canvas.toBlob((content) => content && download(content, "map.png"));
}
