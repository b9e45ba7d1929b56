"use strict";

const byId = (id) => document.getElementById(id);
const grouped = (n) => n.toLocaleString("en-US");
const compact = (n) => (n < 100000 ? grouped(n) : n.toLocaleString("en-US", { notation: "compact" }));
const counted = (n, one, many) => `${grouped(n)} ${n === 1 ? one : many}`;
const readable = (stamp) => stamp.replace(/^([\d-]+)T(.*)Z$/, "$1 $2");

// Children that are strings become text nodes, so no text is ever read as markup.
function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name === "style") Object.assign(node.style, value);
    else if (name === "onclick") node.addEventListener("click", value);
    else node.setAttribute(name, value);
  }
  node.append(...children.flat(2).filter(Boolean));
  return node;
}

const html = (tag, attributes, ...children) => fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

const drawn = new Map();

// Redraws a part of the page only if its data changed, so that selected text
// stays selected, and gives the focus back to the element with the same name.
function draw(id, data, build) {
  const signature = JSON.stringify(data);
  if (drawn.get(id) === signature) return;
  drawn.set(id, signature);
  const part = byId(id);
  const focused = part.contains(document.activeElement) ? document.activeElement.name : null;
  part.replaceChildren(...[build()].flat(2).filter(Boolean));
  [...part.querySelectorAll("button")].find((button) => button.name === focused)?.focus({ preventScroll: true });
}

function outcomePill(row) {
  if (row.state === "retracted") return html("span", { class: "pill unknown" }, "retracted");
  if (row.state === "met_late") return html("span", { class: "pill behind" }, "met late");
  if (row.partial) return html("span", { class: "pill partial" }, "violated · partial");
  return html("span", { class: `pill ${row.verdict}` }, row.verdict === "inconclusive" ? "pending" : row.verdict);
}

const keyText = (row) => (row.key === null ? "(global)" : row.key || '""');
