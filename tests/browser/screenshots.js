// Photographs each view of a small house, in both themes: node screenshots.js FOLDER

import { join } from "node:path";
import { COOLING, press, scenario, see } from "./harness.js";

const SPEAKER = "dcs:AcousticModalityCapability";
const KEYPAD = "ex:Keypad";

/** @param {string} name @param {string} type @param {number} quality */
const capability = (name, type, quality) => [
  [name, "rdf:type", type],
  [name, "wp1:quality", quality],
  [name, "wp1:in", "ex:hall"],
];
/** @param {string} name @param {number} priority @param {string[]} needs */
const activity = (name, priority, ...needs) => [
  [name, "rdf:type", "wp1:Activity"],
  [name, "wp1:priority", priority],
  ...needs.map((need) => [name, "wp1:needs", need]),
];

scenario("screenshots", async ({ page, server, visit }) => {
  /** @param {string} name @param {string} selector @param {string} text */
  const shoot = async (name, selector, text) => {
    await see(page.locator(selector), text);
    for (const colorScheme of /** @type {const} */ (["light", "dark"])) {
      await page.emulateMedia({ colorScheme, reducedMotion: "reduce" });
      await page.screenshot({ path: join(process.argv[2], `${name}-${colorScheme}.png`) });
    }
  };
  await visit("triples");
  await shoot("welcome", "h2", "no data yet");
  await press(page, "Set a value");
  await shoot("set-value", "dialog", "Set a value");
  await press(page, "Close");
  await server.insert("thermometer", [
    ["ex:hall", "ex:celsius", 23.5],
    ["ex:attic", "ex:celsius", 17],
  ]);
  await server.insert("wall-panel", [
    ["ex:hall", "ex:setpoint", 22],
    ["ex:hall", "rdfs:label", { value: "Eteinen", lang: "fi" }],
    ...capability("ex:keypad", KEYPAD, 1),
    ...capability("ex:display", "ex:Screen", 3),
  ]);
  await server.insert("stereo", [
    ...capability("ex:speaker", SPEAKER, 5),
    ...activity("ex:music", 1, SPEAKER),
  ]);
  await server.insert("phone", activity("ex:call", 9, SPEAKER, KEYPAD));
  await server.call("PUT", "/programs/wish-door", 'i("ex:door","ex:open",true).', "doorbell");
  await server.deploy("cooling", COOLING, { guests: ["wish-*"] });
  await server.call("PUT", "/kps/allocator", { programs: ["std:allocator"] });

  await visit("allocation");
  await shoot("allocation", "tr", "waiting");
  await page.getByRole("article", { name: "ex:speaker" }).getByRole("button").click();
  await shoot("allocation-proof", ".step", "ex:call");
  await visit("triples");
  await shoot("triples", "tr", "ex:cooling");
  await (await see(page.getByRole("row"), "ex:cooling")).getByRole("button").click();
  await shoot("proof", ".step", "thermometer");
  await visit("graph?resource=ex:hall");
  await shoot("graph", ".hub", "ex:hall");
  await server.deploy("light", 'maintain(R,"ex:light",true) :- "ex:motion"(R,true) within 5m.');
  /** @param {string} publisher @param {string} property @param {unknown} value */
  const set = (publisher, property, value) =>
    server.call("POST", "/transactions", { set: [["ex:hall", property, value]] }, publisher);
  for (const value of [22.5, 21, 20.5, { value: "unavailable" }, 21.5, 23, 24]) {
    await set("thermometer", "ex:celsius", value);
    await set("motion-sensor", "ex:motion", value === 21 || value === 23);
    await page.waitForTimeout(400);
  }
  await visit("timeline");
  await shoot("timeline", "tr", "ex:light");
  await visit("history?s=ex:hall&p=ex:celsius");
  await shoot("history", "tr", "now");
  await visit("history?s=ex:hall&p=ex:motion");
  await shoot("history-levels", "tr", "false");
  await visit("kps");
  await shoot("kps", "article", "Rejected");
  await visit("connections");
  await shoot("connections", "tr", "console");
  await visit("sparql");
  await press(page, "Run");
  await shoot("sparql", "tr", "ex:hall");
  await visit("rules?program=cooling");
  await see(page.locator(".editor-copy"), "warm");
  const editor = page.getByRole("textbox", { name: "Rules" });
  await editor.fill(COOLING.replace("Now > Wanted", "Now > Wantde"));
  await shoot("fault", ".fault", "error");
  await editor.fill(COOLING.replace("maintain", "maintian").replace("celsius", "celcius"));
  await shoot("slips", ".fault", "nearest");
  await editor.fill(COOLING.replace("Now > Wanted", "Now > Wanted + 5"));
  await press(page, "Preview");
  await shoot("preview", "tr", "release");
});
