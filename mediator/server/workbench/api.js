// Talking to the server.
import { $, html, problem } from "./dom.js";

let asking = null;

function askForToken() {
  asking ??= new Promise((resolve) => {
    $("#token").addEventListener("close", resolve, { once: true });
    $("#token").showModal();
  }).then(() => {
    sessionStorage.token = $("#token input").value;
    $("#token input").value = "";
    asking = null;
  });
  return asking;
}

/** A POST of the form, or a GET without one. An error has the server's `line` and `column`, if any. */
export async function call(route, form, { accept = "application/json", signal } = {}) {
  for (;;) {
    const headers = { Accept: accept, ...(sessionStorage.token && { Authorization: `Bearer ${sessionStorage.token}` }) };
    const reply = await fetch(route, { method: form ? "POST" : "GET", body: form && new URLSearchParams(form), headers, signal });
    if (reply.ok) return reply;
    if (reply.status !== 401) throw Object.assign(new Error((await reply.text()).trimEnd()), JSON.parse(reply.headers.get("Mediator-Error")));
    await askForToken();
  }
}

export const json = async (...request) => (await call(...request)).json();

/** Rows of terms in N-Triples form, with "" for unbound. */
export async function query(form, { route = "sparql", signal } = {}) {
  const reply = await call(route, form, { accept: "text/tab-separated-values, application/n-triples", signal });
  const lines = (await reply.text()).split("\n").slice(0, -1);
  const missing = JSON.parse(reply.headers.get("Mediator-Missing")) ?? {};
  const notes = JSON.parse(reply.headers.get("Mediator-Notes")) ?? [];
  if (reply.headers.get("Content-Type").startsWith("application/n-triples")) {
    const rows = lines.map((line) => line.match(/^(\S+) (\S+) (.*) \.$/s).slice(1));
    return { kind: "graph", columns: ["subject", "predicate", "object"], rows, missing, notes };
  }
  if (["true", "false"].includes(lines[0])) return { kind: "boolean", answer: lines[0], missing, notes };
  const [columns, ...rows] = lines.map((line) => line.split("\t"));
  return { kind: "table", columns: columns.map((name) => name.slice(1)), rows, missing, notes };
}

export function partialNotice(missing) {
  const reasons = Object.entries(missing).map(([source, reason]) => `\nWithout ${source}: ${reason}`);
  return reasons.length > 0 && problem(`PARTIAL ANSWER. Rows may be missing or wrong.${reasons.join("")}`);
}

export const noteList = (notes) => notes.map((note) => html("p", { class: "note", role: "note" }, `Note: ${note}`));

export function isUpdate(text) {
  const code = text.replace(/<[^\s<>"]*>|#.*/g, " ");
  return /^\s*(PREFIX\s+\S*:\s*|BASE\s+)*(INSERT|DELETE|LOAD|CLEAR|DROP|CREATE|ADD|MOVE|COPY|WITH)\b/i.test(code);
}

/** How many triples it `added` and `removed`, and its `notes`. */
export async function update(store, text, signal) {
  if (!store) throw new Error("This is an update, but no source takes writes. A memory source needs writable = true.");
  const reply = await call(`repositories/${encodeURIComponent(store)}/statements`, { update: text }, { signal });
  return JSON.parse(reply.headers.get("Mediator-Changes"));
}

export const settings = await json("workbench.json");
