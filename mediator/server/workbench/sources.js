// A map of the sources and views, and a card for each.
import { json } from "./api.js";
import { clipped, coloured, counted, duration, html, svg } from "./dom.js";

const MOST_MAPPED = 40;

/** Each stands to the right of what it reads, and the federation at the far right. */
function map(reports) {
  const depth = (report, within = []) =>
    Math.max(0, ...reports.filter(({ name }) => report.reads.includes(name) && !within.includes(name)).map((each) => 1 + depth(each, [...within, each.name])));
  const nodes = reports.map((report, i) => ({ ...report, x: 80 + depth(report) * 210, y: 22 + i * 42 }));
  const whole = { name: "federation", x: Math.max(...nodes.map(({ x }) => x)) + 230, y: nodes.length * 21 + 1 };
  whole.reads = nodes.filter(({ visible }) => visible).map(({ name }) => name);
  const link = (from, to) => svg("path", { d: `M${from.x + 70} ${from.y}H${to.x - 140}C${to.x - 100} ${from.y} ${to.x - 110} ${to.y} ${to.x - 70} ${to.y}` });
  const links = [...nodes, whole].map((to) => nodes.filter((from) => to.reads.includes(from.name) && from.x < to.x).map((from) => link(from, to)));
  const box = ({ name, type, x, y, error }) =>
    svg("g", type ? coloured(name, error ? "failed" : "") : {},
      svg("rect", { x: x - 70, y: y - 15, width: 140, height: 30, rx: type === "view" ? 15 : 4 }),
      svg("text", { x, y: y + 4 }, clipped(name, 20)));
  const size = { width: whole.x + 80, height: nodes.length * 42 + 4, role: "img", "aria-label": "Which source feeds which" };
  return html("div", { class: "drawing" }, svg("svg", size, links, [...nodes, whole].map(box)));
}

function card({ name, type, visible, owns, facts, summary, problems, error, seconds }) {
  const faults = [error, ...problems].filter(Boolean);
  const age = summary && (summary.age < 120 ? `${Math.round(summary.age)} s` : `${Math.round(summary.age / 60)} min`);
  const entries = {
    kind: visible ? type : `${type}, only through views`,
    health: html("span", { class: faults.length ? "bad" : "good" }, faults.join("\n") || "ok"),
    latency: !error && type !== "view" && duration(seconds),
    ...facts,
    owns: owns.join(", "),
    summary: summary ? `${counted(summary.triples, "triple")}, ${age} old${summary.fresh ? "" : ", too old to use"}` : type === "sparql" && "none; it is probed",
  };
  const lines = Object.entries(entries).filter(([, value]) => value).map(([key, value]) => [html("dt", {}, key), html("dd", {}, value)]);
  return html("article", coloured(name, "card"), html("h3", {}, name), html("dl", {}, lines));
}

export async function sourcesView() {
  const { sources } = await json("sources");
  return [sources.length <= MOST_MAPPED && map(sources), html("div", { class: "cards" }, sources.map(card))];
}
