// The query editor: CodeMirror, with one highlighter for both languages.
import { json, settings } from "./api.js";
import { short } from "./terms.js";
import * as cm from "./vendor/codemirror.js";

const KEYWORDS = `SELECT CONSTRUCT ASK DESCRIBE DISTINCT REDUCED FROM NAMED CONTEXT WHERE OPTIONAL UNION MINUS INTERSECT FILTER BIND
  VALUES GRAPH SERVICE SILENT GROUP ORDER BY HAVING ASC DESC LIMIT OFFSET AS AND OR NOT IN EXISTS LIKE IGNORE CASE ANY ALL NULL
  UNDEF TRUE FALSE PREFIX BASE USING NAMESPACE INSERT DELETE DATA WITH CLEAR DROP`.split(/\s+/);
const TOKENS = [
  [/#.*/, "comment"],
  [/"(?:[^"\\]|\\.)*"?(@[\w-]+)?|'(?:[^'\\]|\\.)*'?(@[\w-]+)?/, "string"],
  [/<[^\s<>"]*>|(\p{L}[\p{L}\d_.-]*)?:[\p{L}\d_.%-]*/u, "typeName"],
  [/\d+(\.\d+)?/, "number"],
  [new RegExp(`(${KEYWORDS.join("|")})(?![\\w-])|\\w+(?=\\()`, "i"), "keyword"],
  [/[?$]?[\p{L}_][\p{L}\d_]*/u, "variableName"],
].map(([pattern, kind]) => [new RegExp(`^(?:${pattern.source})`, pattern.flags), kind]);

const language = cm.StreamLanguage.define({
  token: (stream) => TOKENS.find(([pattern]) => stream.match(pattern))?.[1] ?? (stream.next(), null),
});

const theme = cm.EditorView.theme({
  "&": { maxHeight: "45vh" },
  "&.cm-focused": { outline: "none" },
  ".cm-scroller": { font: "var(--mono)", minHeight: "9rem" },
  ".cm-content": { caretColor: "var(--ink)" },
  ".cm-gutters, .cm-tooltip": { background: "var(--panel)", color: "var(--faint)", border: "none" },
  ".tok-comment": { color: "var(--faint)" },
  ".tok-keyword": { color: "light-dark(#8130b8, #d3a2fa)" },
  ".tok-string, .tok-number": { color: "var(--good)" },
  ".tok-typeName": { color: "var(--accent)" },
});

let vocabulary;

async function completions(context) {
  const word = context.matchBefore(/(?<![?$\w])[\w:.-]+/);
  if (!word && !context.explicit) return null;
  vocabulary ??= json("workbench/vocabulary.json").catch(() => ({}));
  const terms = Object.entries(await vocabulary).map(([term, type]) => {
    const isShort = /^[\w.-]*:[\w.-]*$/.test(short(term));
    return { label: short(term), apply: isShort ? short(term) : term, type, detail: type, boost: 1 };
  });
  const prefixes = Object.entries(settings.prefixes).map(([prefix, base]) => ({ label: `${prefix}:`, type: "namespace", detail: base }));
  const keywords = KEYWORDS.map((label) => ({ label, type: "keyword" }));
  return { from: word?.from ?? context.pos, options: [...terms, ...prefixes, ...keywords], validFor: /^[\w:.-]*$/ };
}

/** Left to itself, the browser keeps the colour of replaced text in an inline style, which the policy forbids. */
function typeOverSelection(event, view) {
  const shown = view.root.getSelection?.();
  let { from, to } = view.state.selection.main;
  if (from === to && shown?.type === "Range") {
    // The editor has not yet heard of this selection.
    [from, to] = [view.posAtDOM(shown.anchorNode, shown.anchorOffset), view.posAtDOM(shown.focusNode, shown.focusOffset)].sort((a, b) => a - b);
  }
  if (event.inputType !== "insertText" || event.data === null || from === to) return false;
  const changes = { from, to, insert: event.data };
  view.dispatch({ changes, selection: { anchor: changes.from + view.state.toText(event.data).length }, userEvent: "input.type" });
  return true;
}

export function createEditor(host, run) {
  // In a shadow root its styles are constructed, not inline, which the content security policy allows.
  const root = host.attachShadow({ mode: "open" });
  const view = new cm.EditorView({
    root,
    parent: root,
    extensions: [
      cm.keymap.of([{ key: "Mod-Enter", run: () => (run(), true) }, ...cm.defaultKeymap, ...cm.historyKeymap]),
      cm.EditorView.contentAttributes.of({ "aria-label": "Query" }),
      cm.EditorView.domEventHandlers({ beforeinput: typeOverSelection }),
      cm.autocompletion({ override: [completions], icons: false }),
      cm.syntaxHighlighting(cm.classHighlighter),
      [language, theme, cm.history(), cm.lineNumbers(), cm.bracketMatching(), cm.EditorView.lineWrapping],
    ],
  });
  return {
    get text() {
      return view.state.doc.toString();
    },
    set text(insert) {
      view.dispatch({ changes: { from: 0, to: view.state.doc.length, insert } });
      view.focus();
    },
    forgetVocabulary: () => (vocabulary = undefined),
    /** Marks an error's place, or without one clears the mark. */
    mark({ line, column, message } = {}) {
      const place = line && line <= view.state.doc.lines && view.state.doc.line(line);
      const from = place && place.from + [...place.text].slice(0, column - 1).join("").length;
      const to = place && from + (view.state.sliceDoc(from, place.to).match(/^[\w:?]+|^./)?.[0].length ?? 0);
      view.dispatch(cm.setDiagnostics(view.state, place ? [{ from, to, severity: "error", message: message.split("\n")[0] }] : []));
    },
  };
}
