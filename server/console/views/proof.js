// The dialog that says why a triple is in the space, or why it is not.

import { badge, button, clock, empty, failure, notice } from "../components.js";
import { html } from "../dom.js";
import { shorten } from "../format.js";
import { code } from "../highlight.js";
import { drawProof } from "../proof-tree.js";
import { showTerm } from "../terms.js";
import { drawAttempts } from "../why-not-tree.js";

/** @import { Space } from "../api.js" */
/** @import { Explanation } from "../proof-tree.js" */
/** @import { Stamp } from "../socket.js" */
/** @import { Triple } from "../terms.js" */
/** @import { Attempt } from "../why-not-tree.js" */

/**
 * @typedef {object} Reasons
 * @property {Explanation | null} derivation
 * @property {Explanation | null} [current]
 * @property {Stamp} [until]
 * @property {Record<string, unknown[]>} [tags]
 *
 * @typedef {Stamp & Reasons} Change
 * @typedef {Stamp & {presumed: boolean, changed_rules: boolean, removed: string[], added: string[]}} Cause
 *
 * @typedef {object} Report
 * @property {Change[]} assertions
 * @property {Change[]} ended
 * @property {Change[]} deletions
 * @property {boolean} cut
 * @property {Attempt[]} [why_not]
 * @property {string[]} [unanswered]
 * @property {Stamp & {cause?: Cause}} [ended_by]
 */

const LONGEST_TERM = 300;

/** @param {Space} space @param {Triple} triple */
export async function openProof(space, triple) {
  const text = triple
    .map((term) => shorten(showTerm(term, space.prefixes), LONGEST_TERM))
    .join("  ");
  const body = html("div", { class: "dialog-body" }, html("p", { class: "muted" }, "Loading…"));
  const dialog = html("dialog", { "aria-labelledby": "why", closedby: "any" });
  const title = html("h2", { id: "why" }, "Why ", html("code", {}, text));
  dialog.append(
    html(
      "header",
      {},
      title,
      button("Close", () => dialog.close()),
    ),
    body,
  );
  dialog.addEventListener("close", () => dialog.remove());
  document.body.append(dialog);
  dialog.showModal();
  try {
    body.replaceChildren(...drawReport(await space.explain(triple)));
  } catch (error) {
    body.replaceChildren(failure(error));
  }
}

/** @param {Report} report */
export function drawReport(report) {
  const { assertions, ended, deletions, cut } = report;
  const verb = (/** @type {Change} */ it) => (it.derivation || it.current ? "Derived" : "Stated");
  return [
    ...(assertions.length === 0 ? absence(report) : []),
    ...assertions.map((change) => section(verb(change), change, true)),
    ...ended.map((change) => section("Earlier derived", change, false)),
    ...deletions.map((change) => section("Deleted", change, false)),
    ...(cut ? [notice("plain", "Only the latest are shown.")] : []),
  ];
}

/** @param {Report} report */
function absence({ why_not = [], unanswered = [], ended_by }) {
  const title = "Nobody asserts this triple now";
  const isCertain = unanswered.length === 0;
  return [
    why_not.length > 0 || !isCertain
      ? html("h2", {}, title)
      : empty(title, "No running KP has a rule that could assert it."),
    ...(ended_by ? [ending(ended_by)] : []),
    ...(why_not.length > 0 ? [drawAttempts(why_not)] : []),
    ...(isCertain
      ? []
      : [notice("warning", `These KPs did not say why: ${unanswered.join(", ")}.`)]),
  ];
}

/** @param {Stamp & {cause?: Cause}} end */
function ending({ cause, ...end }) {
  if (!cause) return notice("plain", "Ended ", ...commit(end), ".");
  /** @param {string} verb @param {string[]} atoms */
  const lines = (verb, atoms) => atoms.flatMap((atom) => [html("br"), `${verb} `, code(atom)]);
  return notice(
    "plain",
    "Ended ",
    ...commit(end),
    cause.presumed ? ", presumably" : ",",
    ` because of a change to its ${cause.changed_rules ? "rules" : "input"} `,
    ...commit(cause),
    ".",
    ...lines("Removed", cause.removed),
    ...lines("Added", cause.added),
  );
}

/** @param {Stamp} stamp */
function commit({ publisher, seq, time }) {
  return ["by ", html("strong", {}, publisher), ` in commit ${seq}, `, clock(time), " ago"];
}

/** @param {string} verb @param {Change} change @param {boolean} open */
function section(verb, change, open) {
  const { maintained, tags, until } = change;
  const summary = html(
    "summary",
    {},
    [`${verb} `, ...commit(change)],
    until && `, until commit ${until.seq}`,
    maintained && badge("maintained", "good"),
    Object.entries(tags ?? {}).map(([name, values]) => badge(`${name}: ${values.join(", ")}`)),
  );
  return html("details", { open }, summary, reasons(change));
}

/** The current derivation comes first, and the recorded one if it differs. @param {Change} change */
function reasons({ seq, current, derivation }) {
  const remark = (/** @type {string} */ text) => html("p", { class: "muted" }, text);
  const recorded = derivation ? drawProof(derivation) : remark("Its publisher gave no derivation.");
  if (current === undefined || JSON.stringify(current) === JSON.stringify(derivation)) {
    return [recorded];
  }
  if (current === null) {
    return [remark("Its KP does not say why it holds now. This is why it was asserted."), recorded];
  }
  const summary = html("summary", {}, `Why it was asserted, in commit ${seq}`);
  return [remark("Why it holds now"), drawProof(current), html("details", {}, summary, recorded)];
}
