// Finds and makes the elements of a page.

/** @param {string} id @returns {any} */
const byId = (id) => document.getElementById(id);

/** @param {string} name @param {string} text @param {Object} [properties] @returns {HTMLElement} */
function element(name, text, properties) {
  return Object.assign(document.createElement(name), { textContent: text }, properties);
}

/**
 * Sets an element's text if it differs, since a screen reader may repeat what is set again.
 * @param {string} id
 * @param {string} text
 */
function setText(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}
