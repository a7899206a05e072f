// Ties the page's controls to its parts.
import { isUpdate, json, noteList, query, settings, update } from "./api.js";
import { $, clipped, counted, duration, html, problem, sourceOrder } from "./dom.js";
import { createEditor } from "./editor.js";
import { follow } from "./live.js";
import { planView } from "./plan.js";
import { resultView } from "./results.js";
import { searchView } from "./search.js";
import { sourcesView } from "./sources.js";

const MOST_REMEMBERED = 30;
const FIRST_QUERY = "SELECT * WHERE { ?s ?p ?o } LIMIT 100";

const latest = new Map();

/** Shows what the promise gives, unless something newer has been asked for in that place. */
async function fill(selector, content) {
  latest.set(selector, content);
  const shown = await content.catch((error) => problem(error.message));
  if (latest.get(selector) === content) $(selector).replaceChildren(html("div", {}, shown));
}

function offer(select, title, choices) {
  select.replaceChildren(html("option", { value: "" }, title), ...choices.map(({ name, text }) => html("option", { value: text }, clipped(name, 80))));
  select.disabled = !choices.length;
  select.onchange = () => ([editor.text, select.value] = [select.value, ""]);
}

function remember(text) {
  const texts = [...new Set([text, ...JSON.parse(localStorage.queries ?? "[]")])].filter(Boolean).slice(0, MOST_REMEMBERED);
  localStorage.queries = JSON.stringify(texts.filter((each) => each.length < 50_000));
  offer($("#history"), "History", texts.map((each) => ({ name: each.replace(/\s+/g, " "), text: each })));
  return texts;
}

const sizeOf = ({ kind, rows }) => (kind === "boolean" ? "Answered" : counted(rows.length, kind === "graph" ? "triple" : "row"));

let running = null;

async function answer(wantsPlan) {
  running?.abort();
  const { signal } = (running = new AbortController());
  const [form, started] = [{ query: editor.text, partial: $("#partial").checked, ...($("#rql").checked && { queryLn: "rql" }) }, performance.now()];
  const report = (status) => {
    if (running.signal !== signal) return;
    $("#status").textContent = status;
    $("#cancel").disabled = status !== "Running…" && !status.startsWith("Live");
  };
  let shown = []; // of a live query
  remember(form.query);
  editor.mark();
  report("Running…");
  try {
    if (wantsPlan) {
      const plan = await json("explain", { ...form, analyze: true }, { signal });
      report(`${counted(plan.statistics.rows, "row")} in ${duration(plan.statistics.seconds)}, with ${counted(plan.statistics.requests, "request")}`);
      return planView(plan);
    }
    if (isUpdate(form.query)) {
      const store = $("#store").value;
      const { added, removed, notes } = await update(store, form.query, signal);
      report(`Added ${counted(added, "triple")} to ${store}, and removed ${removed.toLocaleString("en")}.`);
      editor.forgetVocabulary();
      return noteList(notes);
    }
    if (/\bFROM\s+(NAMED\s+)?STREAM\s/i.test(form.query)) $("#live").checked = true;
    if ($("#live").checked) {
      for await (const { result, time, error } of follow(form, signal)) {
        report(`Live: ${error ? "failing, and trying again" : sizeOf(result)}${time ? ` at ${time}` : ""}`);
        shown = result ? resultView(result, form) : [];
        $("#output").replaceChildren(html("div", {}, error && problem(error), shown));
      }
      report("The stream has ended.");
      return shown;
    }
    const result = await query(form, { signal });
    report(`${sizeOf(result)} in ${duration((performance.now() - started) / 1000)}`);
    return resultView(result, form);
  } catch (error) {
    report(signal.aborted ? "Cancelled." : "Failed.");
    if (signal.aborted) return shown;
    editor.mark(error);
    throw error;
  }
}

function open(page) {
  for (const button of document.querySelectorAll("nav button")) {
    button.ariaPressed = button.dataset.page === page;
    $(`#${button.dataset.page}`).hidden = button.dataset.page !== page;
  }
  if (page === "sources") fill("#sources", sourcesView());
  if (page === "search") $("#search input").focus();
}

async function share() {
  history.replaceState(null, "", `#${new URLSearchParams({ query: editor.text })}`);
  const isCopied = await navigator.clipboard?.writeText(location.href).then(() => true, () => false);
  $("#status").textContent = isCopied ? "The link is copied." : "The link is in the address bar.";
}

const search = (chosen) => fill("#found", searchView($("#search input").value, chosen, search));
const shared = () => new URLSearchParams(location.hash.slice(1)).get("query");
const editor = createEditor($("#editor"), () => fill("#output", answer(false)));

sourceOrder.push(...settings.sources);
offer($("#examples"), "Examples", settings.examples);
const [last] = remember();
editor.text = shared() ?? last ?? settings.examples[0]?.text ?? FIRST_QUERY;
addEventListener("hashchange", () => (editor.text = shared() ?? editor.text));
$("#store").append(...settings.writable.map((name) => html("option", {}, name)));
$("#store").parentNode.hidden = !settings.writable.length;
$("[data-page=search]").hidden = !settings.searchable;
document.querySelectorAll("nav button").forEach((button) => (button.onclick = () => open(button.dataset.page)));
$("#run").onclick = () => fill("#output", answer(false));
$("#explain").onclick = () => fill("#output", answer(true));
$("#cancel").onclick = () => running.abort();
$("#live").onchange = () => ($("#live").checked && !isUpdate(editor.text) ? $("#run").click() : running?.abort());
$("#share").onclick = share;
$("#search form").onsubmit = (event) => (event.preventDefault(), search([]));
