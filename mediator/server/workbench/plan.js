// Where each path of a query went, the operators that ran, and the requests that they sent.
import { noteList, partialNotice } from "./api.js";
import { chip, clipped, coloured, counted, duration, html, showDetails } from "./dom.js";

const MOST_CHIPS = 10;
const MOST_REQUESTS = 300;

const chips = (sources) => [sources.slice(0, MOST_CHIPS).map(chip), sources.length > MOST_CHIPS && `and ${sources.length - MOST_CHIPS} more`];

/** Only those that gave rows are credited. The others that were asked are among the reasons. */
function path({ pattern, chosen, dropped, gave: sources }) {
  const reasons = Object.entries({ ...chosen, ...dropped }).flatMap(([source, reason]) => [html("dt", {}, source), html("dd", {}, reason)]);
  const attributes = sources.length === 1 ? coloured(sources[0], "path") : { class: "path" };
  return html("details", attributes, html("summary", {}, html("code", {}, pattern), sources.length ? chips(sources) : html("span", { class: "faint" }, "no rows")), html("dl", {}, reasons));
}

function operator(node) {
  const figures = "rows" in node ? [counted(node.rows, "row"), node.requests && counted(node.requests, "request"), duration(node.seconds)] : ["not needed"];
  const show = () => showDetails(html("h2", {}, chips(node.sources)), html("pre", {}, node.subquery ?? node.detail));
  const detail = html("code", {}, clipped(node.patterns?.join(" . ") ?? node.detail, 64));
  const label = node.sources ? [html("span", {}, chips(node.sources)), html("button", { class: "plain", onclick: show }, detail)] : detail;
  const line = html("div", {}, html("b", {}, node.operator), label, html("span", { class: "faint" }, figures.filter(Boolean).join(" · ")));
  return html("li", {}, line, html("ul", {}, node.inputs.map(operator)));
}

function request({ source, query, start, seconds, rows }, total) {
  const bar = coloured(source, "span");
  Object.assign(bar.style, { "margin-left": `${(100 * start) / total}%`, width: `${(100 * seconds) / total}%` });
  const onclick = () => showDetails(html("h2", {}, chip(source)), html("pre", {}, query));
  const figures = html("span", { class: "faint" }, `${counted(rows, "row")} · ${duration(seconds)}`);
  return html("button", { class: "plain request", onclick }, html("span", {}, source), html("span", {}, html("span", bar)), figures);
}

export function planView({ plan, selection, unfolded, requests, statistics, missing, runs, notes }) {
  const matched = selection.filter(({ chosen, gave }) => Object.keys(chosen).length || gave.length);
  const unmatched = selection.filter((each) => !matched.includes(each));
  return [
    partialNotice(missing),
    noteList(notes),
    html("h2", {}, "Paths, and the sources that answer them"),
    matched.map(path),
    unfolded.map(({ pattern, rules }) => html("div", { class: "path" }, html("code", {}, pattern), html("span", { class: "faint" }, `unfolded by ${rules.join(", ")}`))),
    unmatched.length > 0 && html("details", {}, html("summary", { class: "faint" }, `${counted(unmatched.length, "path")} that no source holds`), unmatched.map(path)),
    html("h2", {}, "Operators"),
    runs && html("p", { class: "faint" }, `Runs ${runs}`),
    html("ul", { class: "tree" }, operator(plan)),
    html("h2", {}, requests.length ? "Requests" : "No request left this process"),
    requests.slice(0, MOST_REQUESTS).map((each) => request(each, statistics.seconds)),
    requests.length > MOST_REQUESTS && html("p", { class: "faint" }, `and ${requests.length - MOST_REQUESTS} more`),
  ];
}
