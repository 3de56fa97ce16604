// Building elements. A string only ever becomes a text node, so outside text stays text.

import { printable } from "./format.js";

const SVG = "http://www.w3.org/2000/svg";

export const byId = (id) => document.getElementById(id);

export const html = (tag, attributes, ...children) =>
  build(document.createElement(tag), attributes, children);

export const svg = (tag, attributes, ...children) =>
  build(document.createElementNS(SVG, tag), attributes, children);

/** An SVG whose units are CSS pixels, so that its text is the same size on any screen. */
export const drawing = (width, height, label, ...children) =>
  svg("svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": label }, children);

export const label = (x, y, text, classes = "") => svg("text", { x, y, class: classes }, text);

export const path = (classes, parts) => svg("path", { class: classes, d: [parts].flat().join("") });

/** Replace only the children that differ, so that a selection survives the next update. */
export function show(parent, ...children) {
  const fresh = nodesOf(children);
  if (fresh.length !== parent.childNodes.length) {
    parent.replaceChildren(...fresh);
    return;
  }
  fresh.forEach((node, index) => {
    const old = parent.childNodes[index];
    if (!old.isEqualNode(node)) old.replaceWith(node);
  });
}

function build(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...nodesOf(children));
  return element;
}

function nodesOf(children) {
  return children
    .flat(Infinity)
    .filter((child) => child || child === 0)
    .map((child) => (child instanceof Node ? child : new Text(printable(String(child)))));
}
