// Elements are built from nodes and strings only, so data can never become markup.

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (name === "style") Object.entries(value).forEach((pair) => element.style.setProperty(...pair));
    else if (value !== undefined && value !== false) element.setAttribute(name, value);
  }
  element.append(...children.flat(Infinity).filter((child) => child || child === 0));
  return element;
}

export const html = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);
export const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
export const $ = (selector) => document.querySelector(selector);

export const counted = (number, noun) => `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;
export const duration = (seconds) => (seconds < 1 ? `${(seconds * 1000).toFixed(1)} ms` : `${seconds.toFixed(2)} s`);
export const clipped = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);
export const problem = (text) => html("pre", { class: "problem", role: "alert" }, text);

export function showDetails(...children) {
  $("#details > div").replaceChildren(html("div", {}, children));
  if (!$("#details").open) $("#details").showModal();
}

export const sourceOrder = [];

/** The attributes that give an element its source's colour. */
export function coloured(source, classes = "") {
  if (!sourceOrder.includes(source)) sourceOrder.push(source);
  return { class: `own ${classes}`, style: { "--hue": (255 + sourceOrder.indexOf(source) * 137.5) % 360 } };
}

export const chip = (source) => html("span", coloured(source, "chip"), source);
