// Shows the Stage view: a vector figure with its sentence. `figures.rs` describes the lines.

/** @param {string[] | null} lines A figure, or one line that says why there is none. */
function showFigure(lines) {
  const holder = byId("figure");
  holder.hidden = !lines;
  if (!lines || lines.length === 1) return holder.replaceChildren(lines?.[0] ?? "");
  const inFull = (line) => (line[0] === "\x01" ? page.coasts[line.slice(1)] : line);
  const figure = figureOf(lines.map(inFull).join(""));
  const ratio = figure.getAttribute("width") / figure.getAttribute("height");
  holder.style.setProperty("--ratio", String(ratio));
  holder.replaceChildren(figure);
}

/**
 * Unpacks what stands at the top of the page. The Stage view has the dashboard's header in cells,
 * and then its figure and its sentence.
 * @param {Still} still @param {number} replica @param {number} layout @param {number} view
 * @param {number | null} chosen The picture that the reader has chosen.
 * @returns {Promise<() => void>} What shows it.
 */
async function unpackScreen(still, replica, layout, view, chosen) {
  const { views, stage, headerRows } = page.controls;
  const isStage = view === stage;
  const rows = await picture(still, replica, layout, isStage ? 0 : view);
  const figure = chosen === null ? stage : views.length + chosen;
  const lines = isStage ? await picture(still, replica, layout, figure) : null;
  const words = isStage ? await sentence(still, replica, view) : "";
  return () => {
    showCells(isStage ? rows.slice(0, headerRows) : rows, page.layouts[layout][0]);
    showFigure(lines);
    setText("sentence", words);
  };
}

