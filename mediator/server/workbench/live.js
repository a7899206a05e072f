// The Live switch: a subscription, whose events keep one result up to date.
import { call } from "./api.js";

const ESCAPES = { "\\": "\\\\", '"': '\\"', "\n": "\\n", "\r": "\\r", "\t": "\\t" };

/** A term of SPARQL JSON in N-Triples form. */
function term(given) {
  if (!given) return "";
  if (given.type !== "literal") return given.type === "uri" ? `<${given.value}>` : `_:${given.value}`;
  const suffix = given["xml:lang"] ? `@${given["xml:lang"]}` : given.datatype ? `^^<${given.datatype}>` : "";
  return `"${given.value.replace(/[\\"\n\r\t]/g, (each) => ESCAPES[each])}"${suffix}`;
}

/** EventSource can send neither a token nor a long query, so the stream is read here. A comment has no `data`. */
async function* events(reply) {
  const reader = reply.body.pipeThrough(new TextDecoderStream()).getReader();
  for (let unread = "", chunk; !(chunk = await reader.read()).done; ) {
    const blocks = (unread + chunk.value).split("\n\n");
    unread = blocks.pop();
    for (const block of blocks) {
      const [name, data] = block.split("\n").map((line) => line.slice(line.indexOf(":") + 2));
      yield { name, data: data && JSON.parse(data) };
    }
  }
}

function without(rows, removed) {
  const owed = new Map();
  removed.forEach((row) => owed.set(row.join("\t"), (owed.get(row.join("\t")) ?? 0) + 1));
  return rows.filter((row) => !(owed.get(row.join("\t")) > 0 && owed.set(row.join("\t"), owed.get(row.join("\t")) - 1)));
}

/** After each event: the whole `result` so far, the `time` of a report, and the `error` that lasts, if any. */
export async function* follow(form, signal) {
  const reply = await call("subscribe", form, { accept: "text/event-stream", signal });
  const { kind, variables: columns } = JSON.parse(reply.headers.get("Mediator-Answer"));
  const rowsOf = (document) => document?.results?.bindings.map((row) => columns.map((name) => term(row[name]))) ?? [];
  let result, time;
  for await (const { name, data } of events(reply)) {
    if (name === "end") return;
    if (name === "change" || name === "report") {
      const whole = data.added ?? data.result;
      const kept = name === "change" && result ? without(result.rows, rowsOf(data.removed)) : [];
      result = { kind, columns, rows: [...kept, ...rowsOf(whole)], answer: String(whole.boolean), missing: data.missing ?? {}, notes: data.notes ?? [] };
      time = data.time;
    }
    if (name) yield { result, time, error: name === "error" && data.message };
  }
  throw new Error("The server has ended the subscription. Run the query to start again.");
}
