// Fills the parts of the page around the picture. All words are set as text, and never as markup.

/** The glyph of each kind of mark, as on the dashboard's timeline. */
const GLYPHS = { fault: "▲", lifted: "▼", rival: "┬", unsafe: "✖" };
/** Marks of one kind that are closer than this share of the timeline are drawn as one. */
const MARK_SPACING = 0.004;
const NOTICE_MILLISECONDS = 4000;

/**
 * @param {string} label
 * @param {string} action
 * @param {number} [argument]
 * @param {string} [className]
 * @returns {HTMLElement}
 */
function button(label, action, argument = 0, className = "") {
  const made = element("button", label, { className });
  Object.assign(made.dataset, { action, argument });
  return made;
}

/** @param {number} micros @returns {string} A time such as `01:02.300`. */
function clock(micros) {
  const millis = Math.floor(micros / 1000);
  return `${String(Math.floor(millis / 60000)).padStart(2, "0")}:${((millis % 60000) / 1000).toFixed(3).padStart(6, "0")}`;
}

let noticeTimer = 0;

/** @param {string} text What a key did, or why it did nothing. */
function notify(text) {
  byId("notice").textContent = text;
  clearTimeout(noticeTimer);
  if (text) noticeTimer = setTimeout(notify, NOTICE_MILLISECONDS, "");
}

/** @param {Mark[]} marks @param {number} start @param {number} end */
function showMarks(marks, start, end) {
  /** @type {Map<string, number>} Where the last mark of each kind was drawn. */
  const drawn = new Map();
  marks.forEach(({ time, kind, text }, index) => {
    const share = (time - start) / Math.max(end - start, 1);
    if (share - (drawn.get(kind) ?? -1) < MARK_SPACING) return;
    drawn.set(kind, share);
    const mark = byId("marks").appendChild(button(GLYPHS[kind], "mark", index, kind));
    mark.title = mark.ariaLabel = `${clock(time)}: ${text}`;
    mark.style.left = `${100 * share}%`;
    mark.tabIndex = -1;
  });
  byId("legend").append(...[...drawn.keys()].map((kind) => element("span", `${GLYPHS[kind]} ${kind}`, { className: kind })));
  byId("jumps").hidden = marks.length === 0;
}

/**
 * @param {{title: string, text: string, note?: string, answer?: Answer, buttons: HTMLElement[]} |
 *   null} card
 */
function showCard(card) {
  // The button that has the focus is about to go, and Tab should go on from the card.
  if (card && byId("card-buttons").contains(document.activeElement)) byId("card").focus({ preventScroll: true });
  byId("card").hidden = !card;
  document.body.classList.toggle("has-card", Boolean(card));
  if (!card) return;
  byId("card-title").textContent = card.title;
  byId("card-feedback").textContent = card.answer?.feedback ?? "";
  byId("card-feedback").className = card.answer?.isRight ? "right" : "";
  byId("card-text").textContent = card.text;
  byId("card-note").textContent = card.note ?? "";
  byId("card-buttons").replaceChildren(...card.buttons);
}

/** @param {string} title @param {Story | null} content */
function showStory(title, content) {
  byId("story").hidden = !content;
  if (!content) return;
  byId("story-title").textContent = title;
  byId("story-summary").textContent = content.summary;
  byId("diagram").replaceChildren(content.diagram ? parseSvg(content.diagram) : "");
  const item = (/** @type {string[]} */ cells) => {
    const made = element("li", "");
    made.append(...cells.map((cell) => element("span", cell)));
    return made;
  };
  byId("story-steps").replaceChildren(...content.steps.map(item));
}

function showFixedParts() {
  byId("title").textContent = page.title;
  byId("views").append(...page.controls.views.map((name, index) => button(`${index + 1} ${name}`, "view", index)));
  byId("glossary").append(...page.glossary.flatMap(([term, meaning]) => [element("dt", term), element("dd", meaning)]));
}

