// Each hosted KP's state, counters and complaints.

import { badge, empty, notice } from "../components.js";
import { html, update } from "../dom.js";
import { duration, number } from "../format.js";
import { code } from "../highlight.js";
import { link } from "../route.js";

/**
 * @typedef {object} Rejected
 * @property {string} kind
 * @property {string} name
 * @property {string} reason
 * @property {string} [owner]
 * @property {string} [statement]
 * @property {string} [triple]
 *
 * @typedef {object} Complaints
 * @property {string | null} error
 * @property {boolean} timed_out
 * @property {string[]} warnings
 * @property {Rejected[]} rejected
 *
 * @typedef {object} Progress
 * @property {string} name
 * @property {string} state
 * @property {number} seq
 * @property {number} steps
 * @property {number} commits
 * @property {number} conflicts
 * @property {{last: number, longest: number, total: number}} timings
 *
 * @typedef {{programs: string[], policies: string[], guests: string[], budget?: object}} Definition
 * @typedef {Definition & Progress & Complaints} Kp
 */

/** @type {Record<string, import("../components.js").Tone>} */
const TONES = {
  idle: "good",
  starting: "busy",
  running: "busy",
  failed: "error",
  suspended: "warning",
};

/** @type {import("../main.js").View} */
export const kps = {
  title: "Processors",
  summary: "The knowledge processors (KPs) that this server runs.",
  polls: true,
  open({ space }) {
    const list = html("div", { class: "stack" });
    async function refresh() {
      /** @type {Kp[]} */
      const hosted = (await space.json("/kps")).kps;
      const advice = html("a", { href: link("rules") }, "Write rules and deploy them");
      update(list, hosted.length > 0 ? hosted.map(card) : empty("No KP is deployed", advice));
    }
    return { content: [list], refresh };
  },
};

/** @param {Kp} kp */
function card(kp) {
  const { name, state, steps, timings } = kp;
  /** @param {number} seconds */
  const timing = (seconds) => (steps > 0 ? duration(seconds) : "–");
  const figures = Object.entries({
    Steps: number(steps),
    Commits: number(kp.commits),
    Conflicts: number(kp.conflicts),
    "Last step": timing(timings.last),
    "Mean step": timing(timings.total / steps),
    "Longest step": timing(timings.longest),
    "Read up to": number(kp.seq),
  }).map(([label, value]) => html("div", {}, html("dt", {}, label), html("dd", {}, value)));
  const programs = kp.programs.map((program) =>
    html("a", { class: "term", href: link("rules", { program, kp: name }) }, program),
  );
  return html(
    "article",
    { class: "panel card", "data-key": name, "aria-label": name },
    html(
      "header",
      {},
      html("h2", {}, name),
      badge(state, TONES[state]),
      html("span", { class: "spacer" }),
      kp.policies.map((policy) => badge(`policy ${policy}`)),
      kp.guests.map((guest) => badge(`guests ${guest}`)),
      programs,
    ),
    html("dl", { class: "figures" }, figures),
    complaints(kp),
  );
}

/** What went wrong in a step, real or previewed. @param {Complaints} status */
export function complaints({ error, timed_out, warnings, rejected }) {
  return [
    error && notice("error", error),
    timed_out && notice("warning", "Time ran out, so the step took the best answer set found."),
    ...warnings.map((warning) => notice("warning", warning)),
    ...rejected.map(({ kind, name, owner, reason, statement, triple }) =>
      notice(
        "warning",
        html("strong", {}, `Rejected ${kind} ${name}`),
        owner && html("bdi", {}, ` of ${owner}`),
        `: ${reason} `,
        statement && code(statement),
        triple && code(triple),
      ),
    ),
  ];
}
