// Making elements. Strings become text nodes, so nothing that a user names is ever read as markup.

export const byId = (id) => document.getElementById(id);

export function set(node, attributes) {
  for (const [name, value] of Object.entries(attributes)) {
    if (node.getAttribute(name) !== String(value)) node.setAttribute(name, value);
  }
  return node;
}

function fill(node, attributes, children) {
  set(node, attributes).append(...children);
  return node;
}

export const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export function write(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

/** Keep one child of `parent` for each key. `nodes` remembers them from call to call. */
export function keep(parent, nodes, keys, make) {
  const wanted = new Set(keys);
  for (const [key, node] of nodes) {
    if (!wanted.has(key)) {
      node.remove();
      nodes.delete(key);
    }
  }
  for (const key of wanted) if (!nodes.has(key)) nodes.set(key, parent.appendChild(make(key)));
}

export const figure = (value, digits = 1) =>
  value == null ? "–" : value.toFixed(digits).replace(/^-(?=0\.?0*$)/, "").replace("-", "−");

export const shorten = (text, most = 24) => ([...text].length > most ? [...text].slice(0, most - 1).join("") + "…" : text);

/** A small drawing for a key, with its origin in the middle. */
export const swatch = (...shapes) =>
  svg("svg", { width: 24, height: 12, viewBox: "-12 -6 24 12", "aria-hidden": true }, ...shapes);

export const DASH = "M-12 0H12";
export const CROSS = "M-4-4 4 4M-4 4 4-4";
