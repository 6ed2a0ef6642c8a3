// Edits a program, previews what a KP would do with it, and deploys it.

import { Problem } from "../api.js";
import { button, failure, field, notice, textInput } from "../components.js";
import { html, update } from "../dom.js";
import { Editor } from "../editor.js";
import { RULES } from "../highlight.js";
import { link, remember } from "../route.js";
import { drafts } from "../storage.js";
import { showPreview } from "./preview.js";

/** @import { Child } from "../dom.js" */
/** @import { Context } from "../main.js" */
/** @import { Definition, Kp } from "./kps.js" */

const CHECK_DELAY_MS = 350;
const EXAMPLE = `% Cool each room that is warmer than its setpoint.
warm(Room) :- "ex:celsius"(Room,Now), "ex:setpoint"(Room,Wanted), Now > Wanted.
maintain(Room,"ex:cooling",true) :- warm(Room), not "ex:windowOpen"(Room,true).
`;

/** @type {import("../main.js").View} */
export const rules = {
  title: "Rules",
  summary: "Edit a program, see what it would change, and deploy it.",
  open(context) {
    const bench = new Workbench(context);
    return { content: [bench.element], refresh: () => bench.refresh() };
  },
};

class Workbench {
  #menu = html("nav", { class: "programs", "aria-label": "Programs" });
  #outcome = html("div", { class: "stack" });
  #name = textInput("", "cooling");
  #kp = textInput("", "the program's name");
  #others = textInput("", "none");
  #policies = textInput("", "none");
  #guests = textInput("", "none");
  #editor = new Editor("Rules", RULES, () => this.#attempt(() => this.#preview()));
  /** @type {Kp | undefined} The KP whose definition is in the fields. */
  #deployed;
  /** @type {string[]} */
  #stored = [];
  #isLoaded = false;
  #isBusy = false;
  #timer = 0;

  /** @param {Context} context */
  constructor(context) {
    this.context = context;
    this.space = context.space;
    /** The program that was opened, or nothing if it is new. */
    this.program = context.parameters.get("program") ?? "";
    this.isStandard = this.program.startsWith("std:");
    this.#name.value = this.program;
    this.#name.readOnly = this.#editor.input.readOnly = this.isStandard;
    this.#editor.input.addEventListener("input", () => this.#edited());

    /** @param {string} label @param {() => Promise<Child[]>} action @param {import("../dom.js").Attributes} attributes */
    const action = (label, action, attributes) =>
      button(label, () => this.#attempt(action), attributes);
    const fields = Object.entries({
      Program: this.#name,
      KP: this.#kp,
      "Other programs": this.#others,
      Policies: this.#policies,
      Guests: this.#guests,
    }).map(([label, input]) => field(label, input));
    const actions = html(
      "div",
      { class: "actions" },
      action("Preview", () => this.#preview(), { title: "Ctrl+Enter" }),
      action("Deploy", () => this.#deploy(), { class: "primary" }),
      html("span", { class: "spacer" }),
      !this.isStandard && [
        action("Revert", () => this.#revert(), { title: "Discard the edits" }),
        action("Store only", () => this.#store(), { title: "KPs that use the program take it up" }),
      ],
    );
    const toolbar = html("div", { class: "toolbar" }, fields);
    toolbar.addEventListener("change", () => this.isStandard || this.#check());
    this.form = html(
      "div",
      { class: "stack", inert: true },
      toolbar,
      this.#editor.element,
      actions,
      this.#outcome,
    );
    this.element = html("div", { class: "workbench" }, this.#menu, this.form);
  }

  async refresh() {
    this.#stored = (await this.space.json("/programs")).programs;
    const items = [...this.#stored, "std:allocator", ""].map((program) => {
      const current = program === this.program && "page";
      const attributes = { href: link("rules", { program }), "aria-current": current };
      return html("a", attributes, program || "+ New program");
    });
    update(this.#menu, items);
    if (!this.#isLoaded) await this.#load();
  }

  /** Edits outlive a visit to another view, and a reload. */
  get #draftKey() {
    return `rules ${this.space.name} ${this.program}`;
  }

  async #load() {
    const wanted = this.context.parameters.get("kp");
    const users = (await this.#hosted()).filter((kp) => kp.programs.includes(this.program));
    this.#deployed = users.find((kp) => kp.name === wanted) ?? users[0];
    const { name, programs, policies, guests } = this.#deployed ?? {};
    this.#kp.value = name ?? (this.isStandard ? this.program.slice("std:".length) : "");
    this.#others.value = programs?.filter((other) => other !== this.program).join(" ") ?? "";
    this.#policies.value = policies?.join(" ") ?? "";
    this.#guests.value = guests?.join(" ") ?? "";

    const draft = drafts.get(this.#draftKey);
    this.#editor.text = draft ?? (await this.#storedText());
    if (draft !== null) update(this.#outcome, notice("plain", "These edits are not stored yet."));
    if (!this.isStandard) this.#check();
    this.#isLoaded = true;
    this.form.inert = false;
  }

  async #storedText() {
    if (!this.program) return EXAMPLE;
    // Warnings and proofs cite the lines that the statements were written on.
    const path = `/programs/${encodeURIComponent(this.program)}?lines=true`;
    return (await this.space.send(path)).text();
  }

  /** @returns {Promise<Kp[]>} */
  async #hosted() {
    return (await this.space.json("/kps")).kps;
  }

  #edited() {
    update(this.#outcome);
    clearTimeout(this.#timer);
    this.#timer = window.setTimeout(() => this.#check(), CHECK_DELAY_MS);
    drafts.set(this.#draftKey, this.#editor.text);
  }

  async #check() {
    const body = this.#editor.text;
    const path = this.#checkPath();
    const faults = await this.space.json(path, { method: "POST", body }).then(
      (reply) => reply.warnings,
      (error) => (error instanceof Problem ? error.diagnostics : []),
    );
    if (body === this.#editor.text && path === this.#checkPath()) this.#editor.mark(faults);
  }

  /** A stored program that no KP runs may be a guest or a policy, which derives no action. */
  #checkPath() {
    const { programs, policies } = this.#describeKp("draft").definition;
    const purpose = {
      kp: String(!this.program || Boolean(this.#deployed || this.#kp.value.trim())),
      programs: programs.slice(1).join(),
      policies: policies.join(),
    };
    return `/programs/draft/check?${new URLSearchParams(purpose)}`;
  }

  /** Runs one action at a time, and shows its outcome. @param {() => Promise<Child[]>} action */
  async #attempt(action) {
    if (this.#isBusy) return;
    this.#isBusy = true;
    update(this.#outcome, notice("busy", "Working…"));
    try {
      update(this.#outcome, await action());
    } catch (error) {
      const faults = error instanceof Problem ? error.diagnostics : [];
      if (faults.length > 0) this.#editor.mark(faults);
      update(this.#outcome, failure(faults.length > 0 ? "Mend the marked errors first." : error));
    }
    this.#isBusy = false;
  }

  /** @param {string} program */
  #describeKp(program) {
    const words = (/** @type {HTMLInputElement} */ input) => input.value.match(/[^\s,]+/g) ?? [];
    const name = this.#kp.value.trim() || program;
    /** @type {Definition} */
    const definition = {
      programs: [program, ...words(this.#others)],
      policies: words(this.#policies),
      guests: words(this.#guests),
      budget: this.#deployed?.budget,
      on_failure: this.#deployed?.on_failure,
    };
    return { name, path: `/kps/${encodeURIComponent(name)}`, definition };
  }

  async #preview() {
    const program = this.#name.value.trim() || "draft";
    const { path, definition } = this.#describeKp(program);
    const draft = this.isStandard ? undefined : { program, text: this.#editor.text };
    const body = JSON.stringify({ ...definition, draft });
    const request = { method: "POST", body, signal: this.context.signal };
    return showPreview(await this.space.withTerms(`${path}/preview`, request), this.space.prefixes);
  }

  async #store() {
    const program = this.#name.value.trim();
    if (!program) {
      this.#name.focus();
      throw new Error("Give the program a name.");
    }
    if (program !== this.program && this.#stored.includes(program)) {
      agree(`Replace the stored program ${program}?`);
    }
    const request = { method: "PUT", body: this.#editor.text };
    const reply = await this.space.json(`/programs/${encodeURIComponent(program)}`, request);
    this.#editor.mark(reply.warnings);
    drafts.set(this.#draftKey, null);
    this.program = program;
    if (!this.context.signal.aborted) remember({ program });
    this.context.invalidate();
    return [notice("good", `Stored ${program} in commit ${reply.seq}.`)];
  }

  async #deploy() {
    const { name, path, definition } = this.#describeKp(this.#name.value.trim());
    const isTaken = (await this.#hosted()).some((kp) => kp.name === name);
    if (isTaken && name !== this.#deployed?.name) agree(`Replace the running KP ${name}?`);
    if (!this.isStandard) await this.#store();
    this.#deployed = await this.space.json(path, {
      method: "PUT",
      body: JSON.stringify(definition),
    });
    if (!this.isStandard) await this.#check();
    return [
      notice("good", `Deployed ${name}. `, html("a", { href: link("kps") }, "See its state")),
    ];
  }

  async #revert() {
    this.#editor.text = await this.#storedText();
    drafts.set(this.#draftKey, null);
    await this.#check();
    return [];
  }
}

/** @param {string} question */
function agree(question) {
  if (!confirm(question)) throw new Error("Nothing was changed.");
}
