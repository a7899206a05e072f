// Ranked hits with snippets, narrowed by what the other sources say of them.
import { query } from "./api.js";
import { counted, html } from "./dom.js";
import { termElement } from "./resource.js";
import { short, textOf } from "./terms.js";

const MOST_HITS = 50;
const MOST_FACETS = 6;
const MOST_VALUES = 8;
const LONGEST_VALUE = 60;

/** A snippet is HTML with nothing but <B> and three entities, and is taken apart rather than parsed. */
function snippet(text) {
  const plain = (part) => part.replaceAll("&lt;", "<").replaceAll("&gt;", ">").replaceAll("&amp;", "&");
  return text.split(/<\/?B>/).map((part, i) => (i % 2 ? html("mark", {}, plain(part)) : plain(part)));
}

function facets(rows, hits, chosen, toggle) {
  const isChosen = (predicate, value) => chosen.some(([p, v]) => p === predicate && v === value);
  const narrows = ([predicate, value, count]) => isChosen(predicate, value) || (textOf(count) < hits && value[0] !== "_" && short(value).length <= LONGEST_VALUE);
  const groups = Map.groupBy(rows.filter(narrows), ([predicate]) => predicate);
  const option = ([predicate, value, count]) => {
    const box = html("input", { type: "checkbox", checked: isChosen(predicate, value), onchange: () => toggle(predicate, value) });
    return html("label", {}, box, ` ${short(value)} `, html("span", { class: "faint" }, textOf(count)));
  };
  // A predicate whose every value has one hit groups nothing.
  const useful = [...groups].filter(([predicate, values]) => values.some(([, value, count]) => textOf(count) > 1 || isChosen(predicate, value)));
  return useful.slice(0, MOST_FACETS).map(([predicate, values]) => html("div", {}, html("h3", {}, short(predicate)), values.slice(0, MOST_VALUES).map(option)));
}

/** `chosen` are the predicates and values that a hit must have; `narrow` is called with other ones. */
export async function searchView(text, chosen, narrow) {
  const form = Object.fromEntries([["$text", JSON.stringify(text)], ...chosen.flatMap(([p, v], i) => [[`$p${i}`, p], [`$v${i}`, v]])]);
  const having = chosen.map((_, i) => `?d ?p${i} ?v${i} .`).join(" ");
  const [hits, total, counts] = await Promise.all([
    `SELECT ?d ?snippet { ?d search:matches [ search:query ?text; search:score ?score; search:snippet ?snippet ] . ${having} }
      ORDER BY DESC(?score) LIMIT ${MOST_HITS}`,
    `SELECT (COUNT(DISTINCT ?d) AS ?n) { ?d lucene:keyword ?text . ${having} }`,
    `SELECT ?p ?v (COUNT(DISTINCT ?d) AS ?n) { ?d lucene:keyword ?text; ?p ?v . ${having} } GROUP BY ?p ?v ORDER BY DESC(?n) ?p ?v LIMIT 1000`,
  ].map((each) => query({ query: each, ...form })));
  const toggle = (predicate, value) => {
    const others = chosen.filter(([p, v]) => p !== predicate || v !== value);
    narrow(others.length < chosen.length ? others : [...chosen, [predicate, value]]);
  };
  const found = [...Map.groupBy(hits.rows, ([subject]) => subject)];
  const hit = ([subject, rows]) => html("li", {}, termElement(subject), rows.map(([, shown]) => html("div", {}, snippet(textOf(shown)))));
  const number = Number(textOf(total.rows[0][0]));
  return [
    html("p", { class: "faint", role: "status" }, counted(number, "hit"), number > found.length && `; the best ${found.length}`),
    html("div", { class: "faceted" }, html("ol", {}, found.map(hit)), html("aside", { "aria-label": "Facets" }, facets(counts.rows, number, chosen, toggle))),
  ];
}
