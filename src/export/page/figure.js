// Turns a figure of the stage into an element, in the colours of the reader's theme.

/** @param {string} markup SVG that banyan has written. @returns {any} */
const parseSvg = (markup) =>
  new DOMParser().parseFromString(markup, "image/svg+xml").documentElement;

const isDark = matchMedia("(prefers-color-scheme: dark)");

/**
 * A figure is drawn for white paper. On a dark page each colour keeps its hue, and light and dark
 * change places. The filter that does so for a diagram would turn a fork's red into a rival's pink.
 * @param {string} colour Such as `#0072b2`.
 * @returns {string} The colour that stands for it on this page.
 */
function onPage(colour) {
  if (colour === "#ffffff") return "var(--paper)";
  if (!isDark.matches) return colour;
  const channels = colour.match(/\w\w/g).map((channel) => parseInt(channel, 16));
  const middle = (Math.min(...channels) + Math.max(...channels)) / 2;
  // White would become the dark paper, and black the page's ink. The power keeps the colours in
  // between light enough to read.
  const [lightest, darkest] = [215, 26];
  const turned = lightest - (lightest - darkest) * (middle / 255) ** 1.4;
  return `rgb(${channels.map((channel) => Math.round(turned + channel - middle))})`;
}

/** @param {string} markup A figure that banyan has written. @returns {any} */
function figureOf(markup) {
  const figure = parseSvg(markup);
  for (const property of ["fill", "stroke"]) {
    for (const shape of figure.querySelectorAll(`[${property}^="#"]`)) {
      shape.style[property] = onPage(shape.getAttribute(property));
    }
  }
  return figure;
}
