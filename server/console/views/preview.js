// What a dry run would change.

import { badge, notice, row, table, termView } from "../components.js";
import { html } from "../dom.js";
import { count, duration } from "../format.js";
import { complaints } from "./kps.js";

/** @import { Prefixes, Triple } from "../terms.js" */
/** @typedef {Record<keyof typeof ACTIONS, Triple[]>} Changes */
/** @typedef {Changes & import("./kps.js").Complaints & {seq: number, seconds: number, cut: boolean}} Preview */

const ACTIONS = /** @type {const} */ ({
  delete: "error",
  release: "warning",
  insert: "busy",
  maintain: "good",
});
const MAX_ROWS = 500;

/** @param {Preview} preview @param {Prefixes} prefixes */
export function showPreview(preview, prefixes) {
  const actions = /** @type {(keyof Changes)[]} */ (Object.keys(ACTIONS));
  const total = actions.reduce((sum, action) => sum + preview[action].length, 0);
  const rows = actions.flatMap((action) =>
    preview[action].slice(0, MAX_ROWS).map((triple) => {
      return row([
        badge(action, ACTIONS[action]),
        ...triple.map((term) => termView(term, prefixes)),
      ]);
    }),
  );
  const verdict = notice(
    "plain",
    html("strong", {}, `${preview.cut ? "Over " : ""}${count(total, "change")}`),
    ` at commit ${preview.seq}, found in ${duration(preview.seconds)}. Nothing was committed.`,
    rows.length < total && ` The first ${MAX_ROWS} of each kind are shown.`,
  );
  return [
    !preview.error && verdict,
    ...complaints(preview),
    rows.length > 0 && table(["Action", "Subject", "Predicate", "Object"], rows),
  ];
}
