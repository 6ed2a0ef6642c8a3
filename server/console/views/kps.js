// Each hosted KP's state, counters and complaints.

import { changes } from "../commits.js";
import { badge, clock, empty, notice } from "../components.js";
import { html, update } from "../dom.js";
import { duration, number, period, timeOfDay } from "../format.js";
import { code } from "../highlight.js";
import { link } from "../route.js";

/** @import { Commit } from "../commits.js" */
/** @import { Prefixes } from "../terms.js" */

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
 * @property {number} [lag_seconds]
 * @property {{last: number, longest: number, total: number}} timings
 * @property {{time: number, what: string, guest?: string}[]} [deadlines]
 *
 * @typedef {{programs: string[], policies: string[], guests: string[], budget?: object, on_failure?: string}} Definition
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

/** Any busy KP is a little behind. */
const LEAST_LAG_SECONDS = 1;
const LATEST_STEPS = 3;
const CHANGES_SHOWN = 3;

/** @type {import("../main.js").View} */
export const kps = {
  title: "Processors",
  summary: "The knowledge processors (KPs) that this server runs.",
  polls: true,
  open({ space }) {
    const list = html("div", { class: "stack" });
    /** Each KP's latest steps, and how many commits it had made by then. @type {Map<string, {made: number, commits: Commit[]}>} */
    const latest = new Map();

    /** @param {Kp} kp */
    async function readSteps({ name, commits: made }) {
      if (latest.get(name)?.made === made) return;
      const question = { publisher: name, steps: "true", limit: LATEST_STEPS };
      latest.set(name, { made, commits: (await space.ask("/commits", question)).commits });
    }

    async function refresh() {
      /** @type {Kp[]} */
      const hosted = (await space.json("/kps")).kps;
      const advice = html("a", { href: link("rules") }, "Write rules and deploy them");
      await Promise.all(hosted.map(readSteps));
      const cards = hosted.map((kp) =>
        card(kp, latest.get(kp.name)?.commits ?? [], space.prefixes),
      );
      update(list, cards.length > 0 ? cards : empty("No KP is deployed", advice));
    }
    return { content: [list], refresh };
  },
};

/** @param {Kp} kp @param {Commit[]} commits @param {Prefixes} prefixes */
function card(kp, commits, prefixes) {
  const { name, state, steps, timings, lag_seconds: lag = 0 } = kp;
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
      lag >= LEAST_LAG_SECONDS && badge(`${period(lag)} behind`, "warning"),
      html("span", { class: "spacer" }),
      kp.on_failure && badge(`on failure ${kp.on_failure}`),
      kp.policies.map((policy) => badge(`policy ${policy}`)),
      kp.guests.map((guest) => badge(`guests ${guest}`)),
      programs,
    ),
    html("dl", { class: "figures" }, figures),
    complaints(kp),
    html("div", { class: "activity" }, latestActions(name, commits, prefixes), pendingTimers(kp)),
  );
}

/** @param {string} publisher @param {Commit[]} commits @param {Prefixes} prefixes */
function latestActions(publisher, commits, prefixes) {
  const entries = commits.flatMap((commit) => [
    html("dt", {}, clock(commit.time), " ago"),
    html("dd", {}, changes(commit, prefixes, CHANGES_SHOWN)),
  ]);
  const all = html("a", { href: link("timeline", { publisher }) }, "all");
  const heading = html("h3", {}, "Latest actions", entries.length > 0 && [" · ", all]);
  return listing(heading, entries, "None, as far as the history reaches.");
}

/** @param {Kp} kp */
function pendingTimers({ deadlines = [] }) {
  const entries = deadlines.flatMap(({ time, what, guest }) => {
    const left = Math.ceil(time - Date.now() / 1000);
    return [
      html("dt", { title: timeOfDay(time) }, left > 0 ? `in ${period(left)}` : "now"),
      html("dd", {}, code(what), guest && [" ", badge(`guest ${guest}`)]),
    ];
  });
  return listing(html("h3", {}, "Pending timers"), entries, "None.");
}

/** @param {HTMLElement} heading @param {HTMLElement[]} entries @param {string} none */
function listing(heading, entries, none) {
  const list = entries.length > 0 ? html("dl", {}, entries) : html("p", { class: "muted" }, none);
  return html("section", {}, heading, list);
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
