// Draws a derivation from left to right: each card rests on the cards to its right.

import { badge, button, clock } from "./components.js";
import { html } from "./dom.js";
import { count } from "./format.js";
import { code } from "./highlight.js";

/**
 * @typedef {{text: string, file: string | null, line: number | null}} Rule
 *
 * @typedef {object} Fact
 * @property {string} atom
 * @property {string | null} file
 * @property {number | null} line
 * @property {string[]} tags
 * @property {string} [publisher]
 * @property {number} [seq]
 * @property {number} [time]
 * @property {{seq: number, time: number, or_earlier?: boolean} | null} [ended]
 *
 * @typedef {object} Derivation
 * @property {Rule} [rule]
 * @property {Record<string, string>} [bindings]
 * @property {Fact} [via]
 * @property {number[]} premises
 * @property {string[]} [absent]
 * @property {boolean} [chosen]
 *
 * @typedef {object} ProofNode
 * @property {string} atom
 * @property {string} [kind]
 * @property {number[]} [sources]
 * @property {Derivation[]} [derivations]
 * @property {boolean} [cut]
 * @property {string} [when]
 * @property {boolean} [remembered]
 * @property {string[]} [sealed_for]
 *
 * @typedef {{proof: ProofNode[], lineage: Fact[], cut: boolean}} Explanation
 */

/** Deeper premises are drawn on request, which also keeps a proof with cycles finite. */
const OPEN_DEPTH = 2;

/** @param {Explanation} explanation */
export function drawProof(explanation) {
  return html(
    "div",
    { class: "proof", tabindex: 0, role: "group", "aria-label": "Proof" },
    branch(explanation, 0, OPEN_DEPTH),
  );
}

/** @param {Explanation} explanation @param {number} place @param {number} depth */
function branch(explanation, place, depth) {
  const node = explanation.proof[place];
  const facts = (node.sources ?? []).map((source) => explanation.lineage[source]);
  const derivations = node.derivations ?? [];
  const reason = html("div", { class: "reason" });
  const premises = html("ul");
  let chosen = 0;
  let isOpen = depth > 0 && facts.length === 0;

  const toggle = button(
    "",
    () => {
      isOpen = !isOpen;
      draw();
    },
    { class: "quiet" },
  );
  const alternative = button(
    "",
    () => {
      chosen = (chosen + 1) % derivations.length;
      draw();
    },
    { class: "quiet", hidden: derivations.length < 2 },
  );

  function draw() {
    const derivation = derivations[chosen];
    const absent = derivation.absent ?? [];
    const total = derivation.premises.length + absent.length;
    reason.replaceChildren(grounds(derivation, node.kind));
    alternative.textContent = `Derivation ${chosen + 1} of ${derivations.length}`;
    toggle.textContent = `${isOpen ? "Hide" : "Show"} ${count(total, "premise")}`;
    toggle.ariaExpanded = String(isOpen);
    toggle.hidden = total === 0;
    premises.replaceChildren();
    if (!isOpen) return;
    for (const premise of derivation.premises) {
      premises.append(html("li", {}, branch(explanation, premise, depth - 1)));
    }
    for (const atom of absent) {
      premises.append(html("li", {}, html("div", { class: "step absent" }, code(`not ${atom}`))));
    }
  }

  const isDerived = derivations.length > 0;
  if (isDerived) draw();
  const hasEnded = facts.length > 0 && facts.every((fact) => fact.ended);
  const stated = hasEnded ? "step ended" : "step stated";
  const card = html(
    "div",
    { class: isDerived ? "step derived" : stated },
    code(node.atom),
    node.kind && badge(node.kind),
    node.remembered && badge("remembered"),
    node.when && html("p", {}, node.when),
    facts.map((fact) => origin("Stated", fact)),
    node.sealed_for && html("p", {}, `Sealed for ${node.sealed_for.join(", ")}`),
    node.cut && html("p", {}, badge("further reasons are not kept", "warning")),
    isDerived && [reason, html("p", {}, toggle, alternative)],
  );
  return html("div", { class: "branch" }, card, premises);
}

/** @param {Derivation} derivation @param {string} [kind] */
function grounds({ rule, via, bindings, chosen }, kind) {
  if (via) return origin("Passed on", via);
  if (!rule && kind === "time") return html("p", {}, "Nothing needs it to be later");
  if (!rule && kind === "value") return html("p", {}, "No constraint holds it");
  if (!rule && kind === "external") return html("p", {}, "Its source says so");
  if (!rule) return "";
  const usual = chosen ? "Chosen under" : "By";
  const verb = kind === "time" ? "No earlier, by" : usual;
  return html(
    "div",
    {},
    html("p", {}, `${verb} a rule${rule.file ? ` in ${position(rule)}` : ""}`),
    ruleView(rule, bindings),
  );
}

/** @param {Rule} rule @param {Record<string, string>} bindings */
export function ruleView(rule, bindings = {}) {
  const values = Object.entries(bindings).map(([name, value]) => `${name} = ${value}`);
  return html(
    "div",
    {},
    html("div", { class: "rule" }, code(rule.text)),
    values.length > 0 && html("p", {}, code(values.join(", "))),
  );
}

/** @param {string} verb @param {Fact} fact */
export function origin(verb, fact) {
  const tags = fact.tags.filter((tag) => !/^(publisher|time)\(/.test(tag)).map((tag) => badge(tag));
  if (!fact.publisher) return html("p", {}, `${verb} in ${position(fact)} `, tags);
  const { ended } = fact;
  return html(
    "p",
    {},
    [`${verb} by `, html("strong", {}, fact.publisher)],
    fact.seq !== undefined && ` in commit ${fact.seq}`,
    fact.time !== undefined && [", ", clock(fact.time), " ago "],
    tags,
    ended && badge(`ended ${ended.or_earlier ? "by" : "in"} commit ${ended.seq}`, "warning"),
  );
}

/** @param {{file: string | null, line: number | null}} location */
export function position({ file, line }) {
  return [file ?? "a program", line].filter(Boolean).join(", line ");
}
