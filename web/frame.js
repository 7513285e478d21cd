// Shows a frame of the dashboard. All words are set as text, and never as markup.

/**
 * @typedef {[string, string][]} Terms
 * @typedef {{top: number, rows: number, svg: string | null, refusal: string | null}} Stage
 *   The Stage view's figure, or why there is none, and the rows that are left blank for it.
 * @typedef {{title: string, feedback: string, isRight: boolean, text: string, lines: string[],
 *   goal: [string, boolean][], answers: Terms, instruction: string}} Card
 *   A step of a lesson or of a fork. Each of its answers is a key and what that says.
 * @typedef {{sections: [string, Terms][], heading: string, primer: string, glossary: Terms,
 *   isGlossary: boolean}} Help
 * @typedef {{text: string, guidance: string, isSearch: boolean}} Prompt
 * @typedef {{title: string, rows: string[], stage: Stage | null, sentence: string | null,
 *   card: Card | null, hints: string[][], prompt: Prompt | null, help: Help | null,
 *   notice: {text: string, isRefusal: boolean} | null, view: number, replica: number,
 *   speed: number, isPaused: boolean, isPresenting: boolean, wantsMenu: boolean,
 *   download?: string}} Frame
 *   Each hint is a key, how that is written, and what it does.
 */

/** @type {Map<Function, string>} What each part of the page was last given. */
const shownParts = new Map();

/**
 * Calls `show` unless it has been given the same before, since a finger may be on its buttons.
 * @template T
 * @param {(content: T) => void} show
 * @param {T} content
 * @param {unknown} [circumstances] What else the part depends on.
 */
function update(show, content, circumstances) {
  const written = JSON.stringify([content, circumstances]);
  if (shownParts.get(show) !== written) show(content);
  shownParts.set(show, written);
}

/** @param {string} key @param {string} label @param {string} meaning @returns {HTMLElement} */
function keyButton(key, label, meaning) {
  const made = element("button", meaning);
  made.prepend(element("kbd", label));
  made.dataset.key = key;
  return made;
}

/** @param {string} name @param {Node[]} children @param {Object} [properties] */
function holding(name, children, properties) {
  const made = element(name, "", properties);
  made.append(...children);
  return made;
}

/** @param {Stage | null} stage */
function showStage(stage) {
  const holder = byId("figure");
  holder.hidden = !stage;
  holder.replaceChildren(stage?.svg ? figureOf(stage.svg) : (stage?.refusal ?? ""));
  if (!stage) return;
  holder.style.top = `${(100 * stage.top) / shownRows.length}%`;
  holder.style.height = `${(100 * stage.rows) / shownRows.length}%`;
}

/** @param {Card | null} card */
function showCard(card) {
  // The button that has the focus is about to go, and Tab should go on from the card.
  if (byId("card-buttons").contains(document.activeElement))
    byId("card").focus({ preventScroll: true });
  byId("card").hidden = !card;
  byId("sentence").hidden = Boolean(card);
  if (!card) return;
  for (const part of /** @type {const} */ (["title", "feedback", "text", "instruction"]))
    setText(`card-${part}`, card[part]);
  setText("card-lines", card.lines.join("\n"));
  byId("card-feedback").className = card.isRight ? "right" : "";
  const claims = card.goal.map(([claim, holds]) =>
    element("span", `${holds ? "☑" : "☐"} ${claim}`, { className: holds ? "holds" : "" }),
  );
  byId("card-goal").replaceChildren(...(claims.length ? ["Goal: ", ...claims] : []));
  byId("card-buttons").replaceChildren(
    ...card.answers.map(([key, words]) => keyButton(key, key, words)),
  );
}

/** @param {string[][]} hints */
function showHints(hints) {
  const hadFocus = byId("hints").contains(document.activeElement);
  byId("hints").replaceChildren(
    ...hints.map(([key, label, meaning]) => keyButton(key, label, meaning)),
  );
  if (hadFocus) byId("hints").firstChild?.focus();
}

/** @param {Prompt | null} prompt */
function showPrompt(prompt) {
  const line = byId("line");
  byId("prompt").hidden = !prompt;
  if (!prompt) return line.blur();
  if (line.value !== prompt.text) line.value = prompt.text;
  line.ariaLabel = line.placeholder = prompt.isSearch
    ? "Search the log"
    : "A fault, such as: crash 3";
  byId("complete").hidden = prompt.isSearch;
  setText("guidance", prompt.guidance);
  line.focus();
}

/** @param {Help | null} help */
function showHelp(help) {
  if (!help) return byId("help").close();
  const list = (/** @type {Terms} */ terms) =>
    holding(
      "dl",
      terms.flatMap(([term, meaning]) => [element("dt", term), element("dd", meaning)]),
    );
  const sections = help.sections.map(([title, keys]) =>
    holding("section", [element("h2", title), list(keys)]),
  );
  const keys = [holding("div", sections, { id: "help-keys" })];
  const words = [
    element("h2", help.heading),
    element("p", help.primer),
    element("h2", "Glossary"),
    list(help.glossary),
  ];
  byId("help-text").replaceChildren(
    ...(help.isGlossary ? [...words, ...keys] : [...keys, ...words]),
  );
  byId("help").showModal();
}

/** @param {Frame} frame @param {number} columns */
function showFrame(frame, columns) {
  const title = `${frame.card?.title ?? frame.title} · banyan`;
  if (document.title !== title) document.title = title;
  document.body.classList.toggle("is-presenting", frame.isPresenting);
  showCells(frame.rows, columns);
  update(showStage, frame.stage, [isDark.matches, frame.rows.length]);
  update(showCard, frame.card);
  update(showHints, frame.hints);
  update(showPrompt, frame.prompt);
  update(showHelp, frame.help);
  setText("sentence", frame.sentence ?? "");
  // A screen reader could not keep up with a run that plays.
  if (frame.isPaused)
    setText(
      "spoken",
      frame.card ? `${frame.card.feedback} ${frame.card.text}` : (frame.sentence ?? ""),
    );
  setText("notice", frame.notice?.text ?? "");
  byId("notice").classList.toggle("refusal", Boolean(frame.notice?.isRefusal));
  setText("play", frame.isPaused ? "Play" : "Pause");
  setText("speed", `${frame.speed}x`);
  setText("replica", `r${frame.replica}`);
  setText("across", page.views[frame.view] === "Network" ? "link" : "round");
  [...byId("views").children].forEach(
    (tab, index) => (tab.ariaPressed = String(index === frame.view)),
  );
}
