// Colours rules and SPARQL. The server decides what is valid; this only tells tokens apart.

import { html } from "./dom.js";

const STRING = /(?<string>"(?:[^"\\\n]|\\.)*"|<[a-z][^\s<>"]*>)/;
const NUMBER =
  /(?<number>\b(?:(?:\d+(?:\.\d+)?(?:ms|[smhd]))*\d+(?:\.\d+)?(?:ms|[smhd])?|true|false)\b)/;

/** @param {RegExp[]} kinds */
const language = (...kinds) => new RegExp(kinds.map((kind) => kind.source).join("|"), "g");

export const RULES = language(
  /(?<comment>%\*[^]*?\*%|%.*)/,
  STRING,
  /(?<keyword>:-|:~|\+-|[#&][a-z]\w*|\b(?:not|was|reported|for|within|at)\b(?!\()|\b(?:i|d|maintain|seal|subscribe)(?=\())/,
  /(?<variable>\b_*[A-Z]\w*)/,
  NUMBER,
);

export const SPARQL = language(
  STRING,
  /(?<comment>#.*)/,
  /(?<variable>[?$]\w+)/,
  /(?<name>\b[\w-]*:[\w-]*)/,
  /(?<keyword>\b[A-Z][A-Z_]+\b)/,
  NUMBER,
);

/** The text in pieces, each with its kind. @param {string} text @param {RegExp} grammar */
export function* tokens(text, grammar) {
  let end = 0;
  for (const match of text.matchAll(grammar)) {
    const kind = Object.entries(match.groups ?? {}).find(([, found]) => found)?.[0];
    yield { text: text.slice(end, match.index), kind: undefined };
    yield { text: match[0], kind };
    end = match.index + match[0].length;
  }
  yield { text: text.slice(end), kind: undefined };
}

/** A rule or an atom, which may wrap after a comma. @param {string} text */
export function code(text) {
  const pieces = [...tokens(text, RULES)].flatMap(({ text, kind }) => {
    if (kind) return [html("span", { class: kind }, text)];
    return text.split(/(?<=,)/).flatMap((part) => [part, part.endsWith(",") && html("wbr")]);
  });
  return html("code", {}, pieces);
}
