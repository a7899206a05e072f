// A result: a table that builds only the rows in sight, downloads, and a drawing for a small graph.
import { call, noteList, partialNotice } from "./api.js";
import { clipped, html, problem, svg } from "./dom.js";
import { termElement } from "./resource.js";
import { short, sortKey } from "./terms.js";

const ROW_HEIGHT = 30;
const WINDOW = 80; // rows
const MOST_DRAWN = 40; // triples
const DOWNLOADS = {
  table: { CSV: ["csv", "csv"], Excel: ["excel", "csv"], TSV: ["tsv", "tsv"], JSON: ["json", "json"] },
  graph: { Turtle: ["ttl", "ttl"], "N-Triples": ["nt", "nt"], "JSON-LD": ["jsonld", "jsonld"] },
};

function table({ columns, rows }) {
  const body = html("tbody");
  let first = -1;
  const spacer = (count) => html("tr", { "aria-hidden": "true", style: { height: `${count * ROW_HEIGHT}px` } });
  const draw = () => {
    const start = Math.max(0, Math.floor(view.scrollTop / ROW_HEIGHT / 20 - 1) * 20);
    if (start === first) return;
    first = start;
    const shown = rows.slice(start, start + WINDOW);
    const line = (row, i) => html("tr", { "aria-rowindex": start + i + 2 }, row.map((term) => html("td", {}, term && termElement(term, true))));
    body.replaceChildren(spacer(start), ...shown.map(line), spacer(rows.length - start - shown.length));
  };
  const sort = (column) => {
    const sign = headings[column].ariaSort === "ascending" ? -1 : 1;
    headings.forEach((heading, i) => (heading.ariaSort = i !== column ? null : sign > 0 ? "ascending" : "descending"));
    const compare = ([a], [b]) => (typeof a !== typeof b ? (typeof a === "number" ? -1 : 1) : a < b ? -1 : a > b ? 1 : 0);
    rows = rows.map((row) => [sortKey(row[column]), row]).sort((a, b) => sign * compare(a, b)).map(([, row]) => row);
    first = -1;
    draw();
  };
  const headings = columns.map((name, i) => html("th", {}, html("button", { class: "plain", onclick: () => sort(i) }, name)));
  const layout = { "aria-rowcount": rows.length + 1, style: { "min-width": `${columns.length * 7}rem`, "overflow-anchor": "none" } };
  const view = html("div", { class: "rows", tabindex: 0, onscroll: draw }, html("table", layout, html("thead", {}, html("tr", {}, headings)), body));
  draw();
  return view;
}

/** Subjects and their objects, left to right, each node as near to the left as its links allow. */
function drawing(triples) {
  const key = ([subject, predicate, value]) => (value[0] === '"' ? `${value} ${subject} ${predicate}` : value);
  const nodes = new Map();
  let height = 0;
  const place = (id, term, depth) => {
    if (nodes.has(id)) return;
    const node = { term, x: 90 + depth * 330, y: height };
    nodes.set(id, node);
    triples.filter(([subject]) => subject === id).forEach((triple) => place(key(triple), triple[2], depth + 1));
    if (height === node.y) height += 36;
    node.y = (node.y + height) / 2;
  };
  const isRoot = ([subject]) => !triples.some((triple) => triple[2] === subject);
  [...triples.filter(isRoot), ...triples].forEach(([subject]) => place(subject, subject, 0));
  const edges = triples.map((triple) => {
    const [from, to] = [nodes.get(triple[0]), nodes.get(key(triple))];
    const [x1, x2] = [from.x + 84, to.x - 86];
    const d = `M${x1} ${from.y}C${x1 + 30} ${from.y} ${x1 + 20} ${to.y} ${x1 + 50} ${to.y}H${x2}`;
    return [svg("path", { d, "marker-end": "url(#arrow)" }), svg("text", { class: "faint", x: x2 - 58, y: to.y - 5 }, clipped(short(triple[1]), 18))];
  });
  const boxes = [...nodes.values()].map(({ term, x, y }) => [
    svg("rect", { x: x - 84, y: y - 13, width: 168, height: 26, rx: term[0] === '"' ? 2 : 13 }),
    svg("text", { x, y: y + 4 }, svg("title", {}, term), clipped(short(term), 24)),
  ]);
  const arrow = svg("marker", { id: "arrow", viewBox: "0 0 6 6", refX: 6, refY: 3, markerWidth: 7, markerHeight: 7, orient: "auto" }, svg("path", { d: "M0 0L6 3L0 6z" }));
  const width = Math.max(...[...nodes.values()].map(({ x }) => x)) + 90;
  return html("div", { class: "drawing" }, svg("svg", { width, height, role: "img", "aria-label": "The graph" }, arrow, edges, boxes));
}

async function download(form, [format, extension], button) {
  try {
    const reply = await call("sparql", { ...form, format });
    const href = URL.createObjectURL(await reply.blob());
    html("a", { href, download: `${reply.headers.has("Mediator-Missing") ? "partial-" : ""}result.${extension}` }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  } catch (error) {
    button.parentNode.after(problem(error.message));
  }
}

export function resultView(result, form) {
  if (result.kind === "boolean") return [partialNotice(result.missing), noteList(result.notes), html("h2", {}, result.answer)];
  const buttons = Object.entries(DOWNLOADS[result.kind]).map(([name, format]) =>
    html("button", { onclick: (event) => download(form, format, event.target) }, name));
  const isDrawn = result.kind === "graph" && result.rows.length > 0 && result.rows.length <= MOST_DRAWN;
  const bar = html("div", { class: "bar" }, html("span", { class: "faint" }, "Download"), buttons);
  return [partialNotice(result.missing), noteList(result.notes), isDrawn && drawing(result.rows), table(result), bar];
}
