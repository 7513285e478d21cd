// Joins the page to the program: keys, clicks, links and files go in, and frames come out.

/** The dashboard needs this many columns and rows. Past the most columns, its cells grow. */
const [FEWEST_COLUMNS, MOST_COLUMNS, FEWEST_ROWS, MOST_ROWS] = [60, 150, 14, 80];
/** A display that shows more than 60 frames a second would only drain its battery. */
const SHORTEST_FRAME_MILLISECONDS = 12;

/**
 * @type {{cells: {width: number, height: number, baseline: number, palette: string[],
 *   shapes: Object<string, [string, number]>}, views: string[], keys: string[],
 *   menu: [string, string[][]][], mostFileBytes: number}}
 */
let page;
/** @type {WebAssembly.Module} */
let compiled;
/** @type {Program | null} The program on screen, unless it has failed. */
let program = null;
/** The columns and rows that the screen has room for. */
let size = { columns: FEWEST_COLUMNS, rows: FEWEST_ROWS };

/** @param {string} text What went wrong. It stays until it is closed or something else opens. */
function showProblem(text) {
  byId("problem").hidden = !text;
  setText("problem-text", text);
}

/** @param {any} error @param {string} lead What could not be done. */
function report(error, lead) {
  showProblem(`${lead}: ${error.message}${/[.?]$/.test(error.message) ? "" : "."}`);
}

/**
 * Asks the program on screen. Returns nothing if it refuses or fails, which is then reported.
 * @param {unknown} request @param {string} [lead]
 */
function ask(request, lead = "Stopped") {
  try {
    return program?.ask(request);
  } catch (error) {
    if (error instanceof Refusal) return report(error, lead);
    program = null;
    report(error, "banyan has failed, and you need to open a run again");
  }
}

/**
 * Opens a link or a file in a new program, which replaces the one on screen if that succeeds.
 * @param {unknown} request @param {Blob} [file] @returns {Promise<boolean>}
 */
async function start(request, file) {
  try {
    const fresh = await Program.start(compiled);
    // One byte more than the limit is enough to be refused.
    fresh.ask(
      request,
      new Uint8Array(await (file ?? new Blob()).slice(0, page.mostFileBytes + 1).arrayBuffer()),
    );
    program = fresh;
    showProblem("");
    byId("menu").close();
    return true;
  } catch (error) {
    byId("menu").close();
    report(error, "Cannot open that");
    return false;
  }
}

/** Opens what the address names. If that is refused and nothing is open, the demo runs. */
async function openAddress() {
  // On a phone the stage's picture is the easiest view to read.
  const view = size.columns > FEWEST_COLUMNS ? "cluster" : "stage";
  const demo = `view=${view}${matchMedia("(prefers-reduced-motion: reduce)").matches ? "&at=5s" : ""}`;
  if ((await start({ openLink: location.hash.slice(1) || demo })) || program) return;
  const problem = byId("problem-text").textContent;
  await start({ openLink: demo });
  showProblem(`${problem} This is the demo instead.`);
}

/** @param {File | undefined} file */
async function openFile(file) {
  if (file && (await start({ openFile: file.name }, file)) && location.hash)
    history.pushState(null, "", "#");
}

function fillMenu() {
  const entry = (/** @type {string[]} */ [link, name, description]) =>
    holding("a", [element("b", name), element("span", description)], { href: `#${link}` });
  const section = (/** @type {[string, string[][]]} */ [heading, entries]) =>
    holding("section", [element("h2", heading), ...entries.map(entry)]);
  byId("menu-lists").append(...page.menu.map(section));
}

function openMenu() {
  byId("menu").showModal();
}

async function copyLink() {
  const link = ask("link", "There is no link to this");
  if (link === undefined) return;
  history.replaceState(null, "", `#${link}`);
  const isCopied = await navigator.clipboard?.writeText(location.href).then(
    () => true,
    () => false,
  );
  ask({
    notice: isCopied
      ? "The link is copied."
      : "The link is in the address bar, to be copied from there.",
  });
}

/** @param {string} name @param {BlobPart} bytes */
function download(name, bytes) {
  const href = URL.createObjectURL(new Blob([bytes]));
  element("a", "", { href, download: name }).click();
  // The browser needs the bytes until it has begun to save them.
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

function measure() {
  const { clientWidth, clientHeight } = byId("screen");
  const within = (/** @type {number[]} */ ...[least, value, most]) =>
    Math.max(least, Math.min(Math.floor(value), most));
  const columns = within(FEWEST_COLUMNS, clientWidth / page.cells.width, MOST_COLUMNS);
  const rowHeight = ((clientWidth / columns) * page.cells.height) / page.cells.width;
  size = { columns, rows: within(FEWEST_ROWS, clientHeight / rowHeight, MOST_ROWS) };
}

/** Shows the frame if it has changed. @param {boolean} ticks Whether time passes first. */
function draw(ticks) {
  /** @type {Frame | null | undefined} */
  const frame = ask({ frame: { ...size, ticks } });
  if (!frame) return;
  showFrame(frame, size.columns);
  if (frame.download) download(frame.download, program.attachment);
  if (frame.wantsMenu) openMenu();
}

/**
 * Passes an input on, and draws at once, since a phone opens its keyboard only during a touch.
 * @param {unknown} input
 */
function give(input) {
  ask(input);
  draw(false);
}

/** @param {KeyboardEvent} event */
function press(event) {
  const { key } = event;
  const target = /** @type {HTMLInputElement} */ (event.target);
  // Some keyboards type `[` with AltGr or Option.
  const isShortcut =
    event.metaKey || (event.ctrlKey && !event.altKey) || (event.altKey && /^(\w|..+)$/.test(key));
  if (isShortcut || event.isComposing || document.querySelector("dialog[open]")) return;
  let given = key;
  if (target.id === "line") {
    if (key === "ArrowRight" && target.selectionStart === target.value.length) given = "Tab";
    else if (!["Escape", "ArrowUp", "ArrowDown"].includes(key)) return;
  } else if (
    (target.matches("button") && ["Enter", " "].includes(key)) ||
    (key.length > 1 && !page.keys.includes(key))
  ) {
    return;
  }
  event.preventDefault();
  give({ key: given });
}

/** @param {MouseEvent} event @returns {number[]} The column and the row under the pointer. */
function cellAt({ clientX, clientY }) {
  const { x, y, width, height } = cellsElement.getBoundingClientRect();
  return [((clientX - x) / width) * size.columns, ((clientY - y) / height) * size.rows].map((it) =>
    Math.max(0, Math.floor(it)),
  );
}

function listenToPointer() {
  // A click leaves the focus where it is, so that Space and Enter stay the dashboard's.
  addEventListener(
    "mousedown",
    (event) =>
      /** @type {Element} */ (event.target).closest("main button") && event.preventDefault(),
  );
  addEventListener("click", (event) => {
    const pressed = /** @type {HTMLElement} */ (
      /** @type {Element} */ (event.target).closest("[data-key], #menu a")
    );
    if (pressed instanceof HTMLAnchorElement) {
      // The browser does nothing about a link to the address that it is at.
      if (pressed.hash === location.hash) openAddress();
    } else if (pressed) {
      // An open prompt would take a button's key as a letter of its line.
      if (!byId("prompt").hidden && !byId("prompt").contains(pressed)) ask({ key: "Escape" });
      give({ key: pressed.dataset.key });
    }
  });
  // The next frame may remove the element under a finger, so this one takes its events instead.
  const screen = byId("screen");
  let isOnTimeline = false;
  screen.addEventListener("pointerdown", (/** @type {PointerEvent} */ event) => {
    isOnTimeline = event.button === 0 && cellAt(event)[1] >= size.rows - 1;
    if (event.pointerType === "touch" || isOnTimeline) screen.setPointerCapture(event.pointerId);
    if (event.pointerType !== "touch" && event.button === 0) ask({ click: cellAt(event) });
  });
  screen.addEventListener(
    "pointermove",
    (/** @type {PointerEvent} */ event) =>
      isOnTimeline && event.buttons && ask({ drag: [cellAt(event)[0], size.rows - 1] }),
  );
  // A finger may have come to scroll, in which case it is cancelled and not lifted.
  screen.addEventListener(
    "pointerup",
    (/** @type {PointerEvent} */ event) =>
      event.pointerType === "touch" && ask({ click: cellAt(event) }),
  );
}

function listenForFiles() {
  byId("open-file").addEventListener("click", () => byId("file").click());
  byId("file").addEventListener("change", async () => {
    await openFile(byId("file").files[0]);
    // Choosing the same file again, once it has been edited, must open it again.
    byId("file").value = "";
  });
  for (const kind of ["dragenter", "dragover", "dragleave", "drop"]) {
    addEventListener(kind, (/** @type {any} */ event) => {
      if (!event.dataTransfer.types.includes("Files")) return;
      event.preventDefault();
      document.body.classList.toggle("is-dropping", kind === "dragenter" || kind === "dragover");
      if (kind === "drop") openFile(event.dataTransfer.files[0]);
    });
  }
}

function listen() {
  addEventListener("keydown", press);
  addEventListener("hashchange", openAddress);
  isDark.addEventListener("change", () => ask("redraw"));
  new ResizeObserver(measure).observe(byId("screen"));
  byId("open-menu").addEventListener("click", openMenu);
  byId("copy-link").addEventListener("click", copyLink);
  byId("dismiss").addEventListener("click", () => showProblem(""));
  byId("line").addEventListener("input", () => give({ typed: byId("line").value }));
  byId("prompt").addEventListener("submit", (/** @type {Event} */ event) => {
    event.preventDefault();
    give({ key: "Enter" });
  });
  byId("help").addEventListener("close", () => give("closeHelp"));
  listenToPointer();
  listenForFiles();
}

async function begin() {
  compiled = await compile();
  page = (await Program.start(compiled)).ask("basics");
  byId("views").append(
    ...page.views.map((name, index) => keyButton(`${index + 1}`, `${index + 1}`, name)),
  );
  fillMenu();
  measure();
  listen();
  await openAddress();
  let drawnAt = 0;
  requestAnimationFrame(function next(now) {
    if (now - drawnAt >= SHORTEST_FRAME_MILLISECONDS) {
      drawnAt = now;
      draw(true);
    }
    requestAnimationFrame(next);
  });
}

begin().catch((error) =>
  report(error, "This page needs a browser from 2023 or later, with WebAssembly"),
);
