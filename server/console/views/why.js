// A form that asks why a triple is in the space, or why it is not.

import { empty, failure, field, textInput } from "../components.js";
import { html } from "../dom.js";
import { remember } from "../route.js";
import { drawReport } from "./proof.js";

const POSITIONS = [
  ["s", "Subject", "ex:hall"],
  ["p", "Predicate", "ex:cooling"],
  ["o", "Object", 'true, 21.5 or {"value":"on"}'],
];

/** @type {import("../main.js").View} */
export const why = {
  title: "Why not",
  summary: "Name a triple that you expected, to see what keeps each rule from asserting it.",
  shortcut: "w",
  open({ space, parameters }) {
    const inputs = POSITIONS.map(([name, label, example]) => {
      const input = textInput(parameters.get(name) ?? "", example);
      input.required = true;
      return { name, label, input };
    });
    inputs[0].input.dataset.primary = "";
    const answer = html(
      "div",
      { class: "answer", "aria-live": "polite" },
      empty("Which triple is missing?", "For one that is there, you get its proof."),
    );
    let asked = 0;

    // A question takes the KPs' time, so it is not repeated with each commit.
    async function ask() {
      const terms = inputs.map(({ input }) => input.value.trim());
      remember(Object.fromEntries(inputs.map(({ name }, place) => [name, terms[place]])));
      const question = ++asked;
      answer.replaceChildren(html("p", { class: "muted" }, "Asking…"));
      const parts = await space.explain(terms).then(drawReport, (error) => [failure(error)]);
      if (question === asked) answer.replaceChildren(...parts);
    }

    const form = html(
      "form",
      { class: "toolbar question" },
      inputs.map(({ label, input }) => field(label, input)),
      html("button", { class: "primary" }, "Ask"),
    );
    form.addEventListener("submit", (event) => {
      event.preventDefault();
      ask();
    });
    if (inputs.every(({ input }) => input.value)) ask();
    return { content: [form, answer] };
  },
};
