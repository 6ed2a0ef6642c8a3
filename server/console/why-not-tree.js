// Draws the rules that could assert a triple, each with the conditions that fail below it.

import { badge } from "./components.js";
import { html } from "./dom.js";
import { code } from "./highlight.js";
import { origin, position, ruleView } from "./proof-tree.js";

/** @import { Fact, Rule } from "./proof-tree.js" */

/**
 * @typedef {object} Attempt
 * @property {string} [kp]
 * @property {string} [guest]
 * @property {Rule} [rule]
 * @property {Record<string, string>} bindings
 * @property {Obstacle[]} blocked_by
 *
 * @typedef {object} Obstacle
 * @property {string} kind
 * @property {string} condition
 * @property {string} [detail]
 * @property {Fact[]} facts
 * @property {{rule: Rule, bindings: Record<string, string>}[]} [decided_by]
 * @property {Attempt[]} [why_not]
 * @property {boolean} [cut]
 */

/** The conditions of the other kinds are phrases. @type {Record<string, string | undefined>} */
const VERDICTS = {
  missing: "is missing",
  present: "fails",
  comparison: "fails",
  aggregate: "fails",
  external: "fails",
  time: "fails",
};

/** @param {Attempt[]} attempts @returns {HTMLElement} */
export function drawAttempts(attempts) {
  return html("ul", { class: "attempts" }, attempts.map(drawAttempt));
}

/** @param {Attempt} attempt */
function drawAttempt({ kp, guest, rule, bindings, blocked_by }) {
  const name = guest ?? kp;
  const heading = html(
    "p",
    {},
    "Not by ",
    rule && `a rule in ${position(rule)}`,
    rule && name && ", of ",
    name && [guest ? "the guest " : "the KP ", html("strong", {}, name)],
    !rule && !name && "its KP",
  );
  const card = html("div", { class: "step" }, heading, rule && ruleView(rule, bindings));
  return html("li", {}, card, html("ul", {}, blocked_by.map(drawObstacle)));
}

/** @param {Obstacle} obstacle */
function drawObstacle({ kind, condition, detail, facts, decided_by, why_not, cut }) {
  const verdict = VERDICTS[kind];
  const constraints = (decided_by ?? []).map(({ rule, bindings }) =>
    html("div", {}, html("p", {}, `Because of ${position(rule)}`), ruleView(rule, bindings)),
  );
  const card = html(
    "div",
    { class: "step blocked" },
    html(
      "div",
      {},
      verdict
        ? [code(condition), " ", badge(verdict, "error")]
        : condition.split("\n").map((line) => html("div", {}, line)),
    ),
    detail && html("p", {}, detail),
    constraints,
    facts.map((fact) => html("div", {}, code(fact.atom), origin("Stated", fact))),
    cut && html("p", {}, badge("not followed further", "warning")),
  );
  return html("li", {}, card, why_not && drawAttempts(why_not));
}
