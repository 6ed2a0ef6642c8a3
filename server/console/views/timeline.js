// The latest commits as they come, with the actions of KPs among them.

import { changes, reach } from "../commits.js";
import {
  badge,
  button,
  choice,
  clock,
  empty,
  field,
  row,
  table,
  textInput,
} from "../components.js";
import { html, update } from "../dom.js";
import { number, timeOfDay } from "../format.js";
import { remember } from "../route.js";

/** @import { Commit, Commits } from "../commits.js" */
/** @import { Prefixes } from "../terms.js" */

const PAGE = 50;
const MAX_COMMITS = 1000;
const CHANGES_SHOWN = 20;

/** @type {import("../main.js").View} */
export const timeline = {
  title: "Timeline",
  summary: "What has happened, the latest first. Choose a change to see why it was made.",
  shortcut: "t",
  open({ space, parameters, invalidate }) {
    const publisher = textInput(parameters.get("publisher") ?? "", "anyone");
    publisher.dataset.primary = "";
    const kinds = { "": "All commits", true: "Actions of KPs" };
    const steps = choice(kinds, parameters.get("steps") ?? "");
    const typed = () => ({ publisher: publisher.value.trim(), steps: steps.value });
    const results = html("div");
    let filter = typed();
    let limit = PAGE;
    /** While it is paused, the commit before which it stays. */
    let before = "";

    const pause = button("Pause", () => {
      before = before ? "" : String(space.seq + 1);
      pause.textContent = before ? "Resume" : "Pause";
      invalidate();
    });

    function showOlder() {
      limit = Math.min(MAX_COMMITS, limit * 2);
      invalidate();
    }

    async function refresh() {
      /** @type {Commits} */
      const { commits, more, reaches } = await space.ask("/commits", { ...filter, before, limit });
      const rows = commits.map((commit) => commitRow(commit, space.prefixes));
      const advice = "Commits appear here as devices publish and KPs act.";
      update(
        results,
        rows.length > 0
          ? table(["Time", "Commit", "Publisher", "Changes"], rows)
          : empty("No commits to show", advice),
        html(
          "p",
          { class: "muted footnote" },
          `${reach(reaches)} `,
          more && limit < MAX_COMMITS && button("Show older", showOlder),
        ),
      );
    }

    const form = html(
      "div",
      { class: "toolbar", role: "search" },
      field("Publisher", publisher),
      field("Show", steps),
      html("div", { class: "actions" }, pause),
    );
    form.addEventListener("change", () => {
      filter = typed();
      remember(filter);
      invalidate();
    });
    results.className = "timeline";
    return { content: [form, results], refresh };
  },
};

/** @param {Commit} commit @param {Prefixes} prefixes */
function commitRow(commit, prefixes) {
  const { seq, time, publisher, step } = commit;
  const when = [timeOfDay(time), html("span", { class: "muted" }, " · ", clock(time), " ago")];
  const who = [html("bdi", {}, publisher), step && badge("KP", "good")];
  return row([when, number(seq), who, changes(commit, prefixes, CHANGES_SHOWN)], {
    "data-key": seq,
    class: Date.now() / 1000 - time < 2 && "fresh",
  });
}
