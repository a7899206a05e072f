// Terms in N-Triples form, as people read them.
import { settings } from "./api.js";

const NUMERIC = /#(integer|int|long|short|byte|decimal|double|float|\w+Integer)>$/;

const isTriple = (term) => term.startsWith("<<");

export const isResource = (term) => /^[<_]/.test(term) && !isTriple(term);

export const textOf = (term) =>
  term[0] === '"' ? JSON.parse(term.slice(0, term.lastIndexOf('"') + 1)) : isTriple(term) ? term : term.replace(/^<|>$/g, "");

export function short(term) {
  if (isTriple(term)) return term.replace(/"(?:[^"\\]|\\.)*"|<[^<>\s]*>/g, (part) => (part[0] === "<" ? short(part) : part));
  if (term[0] !== "<") return textOf(term);
  for (const [prefix, base] of Object.entries(settings.prefixes)) {
    const local = term.slice(base.length + 1, -1);
    if (term.startsWith(base, 1) && /^[\w.-]*$/.test(local)) return `${prefix}:${local}`;
  }
  return textOf(term).replace(/^https?:\/\/(www\.)?/, "");
}

export const languageOf = (term) => term.match(/"(@[\w-]+)$/)?.[1];

export const sortKey = (term) => (term[0] === '"' && NUMERIC.test(term) ? Number(textOf(term)) : short(term));

export const linkOf = (term) => (/^<https?:\/\//i.test(term) ? textOf(term) : null);
