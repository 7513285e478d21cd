// Shows a picture of the dashboard as SVG. `rows.rs` describes the rows.

const cellsElement = document.getElementById("cells");

/** @type {string[]} The rows on screen, so that only those that change are drawn again. */
let shownRows = [];

/** @typedef {{attributes: Object<string, string | number>, text?: string}} Part */

/** @param {string} name @returns {Element} */
const svgElement = (name) => document.createElementNS(cellsElement.namespaceURI, name);

/**
 * Makes the children of `parent` the elements called `name` that `parts` describe. Those that it
 * has are used again, since new ones for every frame would fill the memory with garbage.
 * @param {Element} parent @param {string} name @param {Part[]} parts
 */
function patch(parent, name, parts) {
  while (parent.children.length > parts.length) parent.lastChild.remove();
  parts.forEach(({ attributes, text }, index) => {
    const child = parent.children[index] ?? parent.appendChild(svgElement(name));
    for (const [key, value] of Object.entries(attributes)) {
      if (child.getAttribute(key) !== String(value)) child.setAttribute(key, String(value));
    }
    if (text === undefined || child.textContent === text) return;
    if (child.firstChild) child.firstChild.nodeValue = text;
    else child.append(text);
  });
}

/** @param {string} row @returns {{rects: Part[], paths: Part[], spans: Part[]}} */
function partsOf(row) {
  const { width, height, palette, shapes } = page.cells;
  const [rects, paths, spans] = [[], [], []];
  let x = 0;
  for (const run of row.split("\t").slice(1)) {
    const [, colourIndex, weight, content] = run.match(/^(\d*)(.)(.*)$/s);
    const colour = palette[colourIndex] ?? "var(--ink)";
    const cells = content
      .match(/\x02[^\x03]*\x03|./gsu)
      .map((cell) => cell.replace(/[\x02\x03]/g, ""));
    if (weight === "r")
      rects.push({ attributes: { x, width: cells.length * width, height, fill: colour } });
    const style = {
      fill: weight === "r" ? "var(--paper)" : colour,
      "font-weight": weight === "p" ? "normal" : "bold",
    };
    /** @type {Map<number, string>} The run's shapes, as one path for each width of stroke. */
    const strokes = new Map();
    let span = null;
    for (const cell of cells) {
      const shape = shapes[cell];
      if (shape) strokes.set(shape[1], `${strokes.get(shape[1]) ?? ""}M${x} 0${shape[0]}`);
      // Every character is placed in its own cell, since their widths differ between fonts.
      const isPlain = shape || (cell < "\x7f" && cell.length === 1);
      if (!span || !isPlain) spans.push((span = { attributes: { ...style, x: "" }, text: "" }));
      span.text += shape ? " " : cell;
      span.attributes.x += ` ${x}`;
      if (!isPlain) span = null;
      x += width;
    }
    for (const [thickness, d] of strokes)
      paths.push({
        attributes: { d, fill: "none", stroke: style.fill, "stroke-width": thickness },
      });
  }
  return { rects, paths, spans };
}

/** @param {string[]} rows @param {number} columns */
function showCells(rows, columns) {
  const { width, height, baseline } = page.cells;
  cellsElement.setAttribute("viewBox", `0 0 ${columns * width} ${rows.length * height}`);
  patch(
    cellsElement,
    "g",
    rows.map((_, y) => ({ attributes: { transform: `translate(0 ${y * height})` } })),
  );
  rows.forEach((row, y) => {
    if (row === shownRows[y]) return;
    const group = cellsElement.children[y];
    if (!group.firstChild) {
      group.append(...["g", "g", "text"].map(svgElement));
      group.lastElementChild.setAttribute("y", String(baseline));
    }
    const { rects, paths, spans } = partsOf(row);
    patch(group.children[0], "rect", rects);
    patch(group.children[1], "path", paths);
    patch(group.children[2], "tspan", spans);
  });
  shownRows = rows;
}
