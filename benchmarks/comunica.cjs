// Answers each query that arrives as a line of JSON, and reports its figures ten times a second and at its end.
const { QueryEngine } = require("@comunica/query-sparql");

const engine = new QueryEngine();

async function answer({ query, urls }) {
  const figures = { rows: 0, requests: 0, bytes: 0 };
  const started = performance.now();
  const report = (more) =>
    console.log(JSON.stringify({ ...figures, megabytes: process.resourceUsage().maxRSS / 1024, ...more }));
  const counting = async (...request) => {
    figures.requests++;
    const reply = await fetch(...request);
    const body = await reply.arrayBuffer();
    figures.bytes += body.byteLength;
    return Object.defineProperty(new Response(body, reply), "url", { value: reply.url });
  };
  const ticker = setInterval(report, 100);
  try {
    const sources = urls.map((value) => ({ type: "sparql", value }));
    const rows = await engine.queryBindings(query, { sources, fetch: counting });
    await new Promise((done, fail) => rows.on("data", () => figures.rows++).on("end", done).on("error", fail));
    report({ seconds: (performance.now() - started) / 1000 });
  } catch (error) {
    report({ error: String(error) });
  }
  clearInterval(ticker);
}

require("node:readline").createInterface({ input: process.stdin }).on("line", (line) => answer(JSON.parse(line)));
