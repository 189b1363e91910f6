// Builds the page's elements. Text only ever goes in as text nodes, so no name can become markup.

/** @typedef {Node | string | false | null | undefined} Child */

/** @param {string} id @returns {HTMLElement} */
const byId = (id) => document.getElementById(id);

/** Control and direction characters would hide or reorder the text around them. @param {string} text */
const visible = (text) => text.replace(/[\0-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]/g, "\ufffd");

/** @template {Element} E @param {E} parent @param {Child[]} children @returns {E} */
function fill(parent, children) {
  parent.replaceChildren(...children.filter(Boolean).map((child) => (typeof child === "string" ? visible(child) : child)));
  return parent;
}

/** @param {string} tag @param {string} classes @param {...Child} children @returns {HTMLElement} */
function el(tag, classes, ...children) {
  const element = document.createElement(tag);
  if (classes) element.className = classes;
  return fill(element, children);
}

/** @param {string} tag @param {Record<string, string | number>} attributes @param {...Child} children @returns {SVGElement} */
function svg(tag, attributes, ...children) {
  const element = document.createElementNS(byId("icons").namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  return fill(element, children);
}

/** @param {string} name @returns {SVGElement} */
const icon = (name) => svg("svg", { class: "icon", "aria-hidden": "true" }, svg("use", { href: `#i-${name}` }));

/** Sets CSS variables. @param {HTMLElement} element @param {Record<string, number>} variables @returns {HTMLElement} */
function placed(element, variables) {
  for (const [name, value] of Object.entries(variables)) element.style.setProperty(`--${name}`, value);
  return element;
}

/** Gives an element that may be cut short its whole text as a tooltip. @param {HTMLElement} element @param {string} [text] */
function titled(element, text = element.textContent) {
  element.title = text;
  return element;
}

/** A sentence of a report, with what it has in backticks as code. @param {string} text @returns {Child[]} */
const prose = (text) => text.split(/`([^`]*)`/).map((part, index) => (index % 2 ? el("code", "", part) : part));

/** @param {number} value @returns {string} */
const number = (value) => value.toLocaleString("en-US").replace("-", "\u2212");

/** @param {number} count @param {string} noun @returns {string} */
const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;

/** @param {Place} place @returns {string} */
const placeText = (place) => `${place.file}:${place.line}${place.column ? `:${place.column}` : ""}`;

/** Where room is short, `Mutex@src/pool.rs:12:9` goes by `Mutex:12`. @param {string} text @returns {string} */
const brief = (text) => text.replace(/(\w)@\S+?(:\d+):\d+/g, "$1$2");

/** The items that share a key, in order of first appearance. @template T @param {T[]} items @param {(item: T) => unknown} key @returns {T[][]} */
function grouped(items, key) {
  const groups = new Map();
  for (const item of items) {
    const name = key(item);
    if (!groups.has(name)) groups.set(name, []);
    groups.get(name).push(item);
  }
  return [...groups.values()];
}
