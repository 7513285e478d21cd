// Shows a picture of the dashboard as SVG. `rows.rs` describes the rows.

const cellsElement = document.getElementById("cells");

/** @type {string[]} The rows on screen, so that only those that change are drawn again. */
let shownRows = [];

/** @param {string} name @param {Object<string, string | number>} attributes @returns {Element} */
function svgElement(name, attributes) {
  const element = document.createElementNS(cellsElement.namespaceURI, name);
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, String(value));
  return element;
}

/** @param {string} row @param {number} y @returns {Element} */
function drawRow(row, y) {
  const { width, height, baseline, palette, shapes } = page.cells;
  const group = svgElement("g", { transform: `translate(0 ${y * height})` });
  const text = svgElement("text", { y: baseline });
  let x = 0;
  for (const run of row.split("\t").slice(1)) {
    const [, colourIndex, weight, content] = run.match(/^(\d*)(.)(.*)$/s);
    const colour = palette[colourIndex] ?? "var(--ink)";
    const cells = content.match(/\x02[^\x03]*\x03|./gsu).map((cell) => cell.replace(/[\x02\x03]/g, ""));
    if (weight === "r") group.append(svgElement("rect", { x, width: cells.length * width, height, fill: colour }));
    const style = { fill: weight === "r" ? "var(--paper)" : colour, "font-weight": weight === "p" ? "normal" : "bold" };
    /** @type {Map<number, string>} The run's shapes, as one path for each width of stroke. */
    const paths = new Map();
    let span = null;
    for (const cell of cells) {
      const shape = shapes[cell];
      if (shape) paths.set(shape[1], `${paths.get(shape[1]) ?? ""}M${x} 0${shape[0]}`);
      // Every character is placed in its own cell, since their widths differ between fonts.
      const isPlain = shape || cell < "\x7f" && cell.length === 1;
      if (!span || !isPlain) span = text.appendChild(svgElement("tspan", style));
      span.textContent += shape ? " " : cell;
      span.setAttribute("x", `${span.getAttribute("x") ?? ""} ${x}`);
      if (!isPlain) span = null;
      x += width;
    }
    for (const [thickness, d] of paths) group.append(svgElement("path", { d, fill: "none", stroke: style.fill, "stroke-width": thickness }));
  }
  group.append(text);
  return group;
}

/** @param {string[]} rows @param {number} columns */
function showCells(rows, columns) {
  cellsElement.setAttribute("viewBox", `0 0 ${columns * page.cells.width} ${rows.length * page.cells.height}`);
  while (cellsElement.children.length > rows.length) cellsElement.lastChild.remove();
  rows.forEach((row, y) => {
    const old = cellsElement.children[y];
    if (!old) cellsElement.append(drawRow(row, y));
    else if (row !== shownRows[y]) old.replaceWith(drawRow(row, y));
  });
  shownRows = rows;
}

