// The dialog that says why a triple is in the space.

import { badge, button, clock, empty, failure, notice } from "../components.js";
import { html } from "../dom.js";
import { shorten } from "../format.js";
import { drawProof } from "../proof-tree.js";
import { showTerm } from "../terms.js";

/** @import { Space } from "../api.js" */
/** @import { Explanation } from "../proof-tree.js" */
/** @import { Stamp } from "../socket.js" */
/** @import { Triple } from "../terms.js" */
/** @typedef {Stamp & {derivation: Explanation | null, until?: Stamp, tags?: Record<string, unknown[]>}} Change */
/** @typedef {{assertions: Change[], ended: Change[], deletions: Change[], cut: boolean}} Report */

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
    body.replaceChildren(...sections(await space.explain(triple)));
  } catch (error) {
    body.replaceChildren(failure(error));
  }
}

/** @param {Report} report */
function sections({ assertions, ended, deletions, cut }) {
  const parts = [
    ...assertions.map((change) => section(change.derivation ? "Derived" : "Stated", change, true)),
    ...ended.map((change) => section("Earlier derived", change, false)),
    ...deletions.map((change) => section("Deleted", change, false)),
  ];
  return [
    ...(assertions.length === 0 ? [empty("Nobody asserts this triple now")] : []),
    ...parts,
    ...(cut ? [notice("plain", "Only the latest are shown.")] : []),
  ];
}

/** @param {string} verb @param {Change} change @param {boolean} open */
function section(verb, { publisher, seq, time, maintained, tags, until, derivation }, open) {
  const summary = html(
    "summary",
    {},
    [`${verb} by `, html("strong", {}, publisher), ` in commit ${seq}, `, clock(time), " ago"],
    until && `, until commit ${until.seq}`,
    maintained && badge("maintained", "good"),
    Object.entries(tags ?? {}).map(([name, values]) => badge(`${name}: ${values.join(", ")}`)),
  );
  const stated = html("p", { class: "muted" }, "Its publisher gave no derivation.");
  return html("details", { open }, summary, derivation ? drawProof(derivation) : stated);
}
