// A commit's changes, each of which opens its proof.

import { explains } from "./components.js";
import { html } from "./dom.js";
import { number, shorten } from "./format.js";
import { link } from "./route.js";
import { showTerm } from "./terms.js";

/** @import { Prefixes, Triple } from "./terms.js" */

/**
 * @typedef {object} Commit
 * @property {number} seq
 * @property {number} time
 * @property {string} publisher
 * @property {boolean} step
 * @property {Triple[]} added
 * @property {Triple[]} removed
 * @property {number} unlisted
 * @property {string[]} reserved
 *
 * @typedef {{seq: number, time: number}} Moment
 * @typedef {{commits: Commit[], more: boolean, reaches: Moment}} Commits
 */

const PROGRAM_GRAPH = "urn:liitu:program:";
const LONGEST_TERM = 120;

/** @param {Commit} commit @param {Prefixes} prefixes @param {number} limit For each kind. */
export function changes({ added, removed, unlisted, reserved }, prefixes, limit) {
  const lines = [
    ...removed.slice(0, limit).map((triple) => change(triple, false, prefixes)),
    ...added.slice(0, limit).map((triple) => change(triple, true, prefixes)),
  ];
  const hidden = added.length + removed.length - lines.length + unlisted;
  return html(
    "div",
    { class: "changes" },
    lines,
    hidden > 0 && html("div", { class: "muted" }, `and ${number(hidden)} more`),
    reserved.map(graphChange),
  );
}

/** @param {Triple} triple @param {boolean} isAdded @param {Prefixes} prefixes */
function change(triple, isAdded, prefixes) {
  const terms = triple.map((term) => {
    const kind = typeof term === "string" ? "term" : "term literal";
    return [" ", html("span", { class: kind }, shorten(showTerm(term, prefixes), LONGEST_TERM))];
  });
  const sign = html(
    "span",
    { class: `sign ${isAdded ? "good" : "error"}`, title: isAdded ? "asserted" : "removed" },
    isAdded ? "+" : "−",
  );
  const attributes = { class: "change", role: "button", tabindex: 0, title: "Why?" };
  return html("div", { ...attributes, ...explains(triple) }, sign, terms.flat());
}

/** @param {string} graph */
function graphChange(graph) {
  if (!graph.startsWith(PROGRAM_GRAPH)) return html("div", {}, "Changed ", html("code", {}, graph));
  const program = graph.slice(PROGRAM_GRAPH.length);
  const name = html("a", { href: link("rules", { program }) }, program);
  return html("div", {}, "Changed the program ", name);
}

/** @param {Moment} reaches */
export function reach({ seq, time }) {
  if (seq === 0) return "The history reaches back to the space's beginning.";
  const since = new Date(time * 1000).toLocaleString();
  return `The history reaches back to commit ${number(seq)}, at ${since}.`;
}
