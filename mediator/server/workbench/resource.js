// A term as an element, what each source says of a resource, and why.
import { json, query, settings } from "./api.js";
import { chip, html, problem, showDetails } from "./dom.js";
import { isResource, languageOf, linkOf, short, textOf } from "./terms.js";

const MOST = 500;

/** Where room is short, the end of an IRI is what tells it from others. */
export function termElement(term, isTight) {
  const label = isTight === true && short(term).length > 32 ? short(term).replace(/^.+([/#].+)$/, "…$1") : short(term);
  if (isResource(term)) return html("button", { class: "plain resource", title: textOf(term), onclick: () => showResource(term) }, label);
  return html("span", { title: term }, textOf(term), languageOf(term) && html("span", { class: "faint" }, ` ${languageOf(term)}`));
}

const listed = (lines) => [
  html("table", {}, html("tbody", {}, lines)),
  lines.length === MOST && html("p", { class: "faint" }, `These are the first ${MOST}.`),
];

/** Sorted here, since to sort them a source would have to read them all. */
async function linksTo(term, route) {
  const heading = html("h4", {}, "Links to it");
  try {
    const { rows } = await query({ query: `SELECT ?p ?s { ?s ?p ?o } LIMIT ${MOST}`, $o: term }, { route });
    const line = ([predicate, subject]) => html("tr", {}, html("td", {}, termElement(subject)), html("td", {}, termElement(predicate)));
    return rows.length > 0 && html("section", { "aria-label": "Links to it" }, heading, listed(rows.sort().map(line)));
  } catch (error) {
    // A web service, for one, cannot be asked backwards. That is no fault, unlike a source that fails.
    return error.type !== "QueryError" && [heading, problem(error.message)];
  }
}

async function saidBy(source, subject) {
  const route = `repositories/${encodeURIComponent(source)}`;
  const ask = (infer) => query({ query: `SELECT ?p ?o { ?s ?p ?o } ORDER BY ?p ?o LIMIT ${MOST}`, $s: subject, infer }, { route });
  try {
    const { rows } = await ask(true);
    const stated = new Set(rows.length ? (await ask(false)).rows.map(String) : []);
    const line = ([predicate, value]) => {
      const why = () => showProof(route, { subj: subject, pred: predicate, obj: value });
      const mark = !stated.has(String([predicate, value])) && html("button", { class: "why", onclick: why }, "inferred: why?");
      return html("tr", {}, html("td", {}, termElement(predicate)), html("td", {}, termElement(value), mark));
    };
    const links = await linksTo(subject, route);
    return (rows.length > 0 || links) && [html("h3", {}, chip(source)), rows.length > 0 && listed(rows.map(line)), links];
  } catch (error) {
    return [html("h3", {}, chip(source)), problem(error.message)];
  }
}

/** The other names of the same thing, and where each link comes from. */
async function otherNames(term) {
  const heading = html("h3", {}, "Other names");
  try {
    const { links } = await json(`workbench/names.json?${new URLSearchParams({ term })}`);
    const line = ({ one, other, origin }) =>
      html("tr", {}, html("td", {}, termElement(one), " = ", termElement(other)), html("td", { class: "faint" }, origin));
    return links.length > 0 && html("section", { "aria-label": "Other names" }, heading, listed(links.slice(0, MOST).map(line)));
  } catch (error) {
    return [heading, problem(error.message)];
  }
}

export async function showResource(term) {
  const link = linkOf(term) && html("a", { href: linkOf(term), rel: "noreferrer", target: "_blank" }, textOf(term));
  const body = html("div", { class: "faint" }, "Asking each source…");
  showDetails(html("h2", {}, short(term)), link, body);
  const names = settings.identity !== "none" && otherNames(term);
  const parts = (await Promise.all([names, ...settings.visible.map((source) => saidBy(source, term))])).filter(Boolean);
  body.replaceWith(html("div", {}, parts.length ? parts : html("p", {}, "No source says anything about it.")));
}

const step = ({ triple, rule, premises }) =>
  html("li", {}, html("div", {}, triple.map(termElement), html("span", { class: "faint" }, rule)), html("ul", {}, premises.map(step)));

async function showProof(route, triple) {
  const back = html("p", {}, html("button", { onclick: () => showResource(triple.subj) }, "Back"));
  const proof = await json(`${route}/why?${new URLSearchParams(triple)}`).then(
    (found) => html("ul", { class: "tree" }, step(found)),
    (error) => problem(error.message),
  );
  showDetails(html("h2", {}, "Why it holds"), proof, back);
  back.firstChild.focus();
}
