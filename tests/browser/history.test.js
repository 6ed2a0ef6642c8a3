// What has happened: the timeline, a value's history, a KP's actions and timers, and setting values.

import assert from "node:assert/strict";
import { COOLING, miss, press, scenario, see } from "./harness.js";

/** @import { Server } from "./harness.js" */

/** @param {Server} server @param {unknown} value */
const report = (server, value, property = "ex:celsius") =>
  server.call("POST", "/transactions", { set: [["ex:hall", property, value]] }, "thermo");

scenario("the timeline follows commits, and opens proofs", async ({ page, server, visit }) => {
  await report(server, 22, "ex:setpoint");
  await server.deploy("cooling", COOLING);
  await visit("triples");
  await see(page.getByRole("row"), "ex:setpoint");
  await page.keyboard.press("t");
  const rows = page.getByRole("row");
  await see(rows, "Changed the program cooling");
  await report(server, 25);
  const action = await see(rows, "KP", "+ ex:hall ex:cooling true");
  await action.getByRole("button").click();
  await see(page.locator(".step"), "Now = 25");
  await page.keyboard.press("Escape");

  await report(server, 20);
  await see(rows, "thermo", "− ex:hall ex:celsius 25", "+ ex:hall ex:celsius 20");
  const ending = await see(rows, "KP", "− ex:hall ex:cooling true");
  assert.match(await rows.nth(1).innerText(), /−\s+ex:hall\s+ex:cooling/);
  await ending.getByRole("button").press("Enter");
  await see(page.getByRole("dialog"), "ex:cooling", "cooling");
  await page.keyboard.press("Escape");

  await page.getByLabel("Show").selectOption("Actions of KPs");
  await miss(rows, "thermo");
  await page.reload();
  await see(rows, "KP");
  assert.equal(await rows.count(), 3);
});

scenario(
  "the timeline can be paused, and reaches further back",
  async ({ page, server, visit }) => {
    for (let value = 1; value <= 52; value++) await report(server, value);
    await visit("timeline");
    const rows = page.getByRole("row");
    await see(rows, "+ ex:hall ex:celsius 52");
    await press(page, "Pause");
    await report(server, 53);
    await press(page, "Show older");
    await see(rows, /\+ ex:hall ex:celsius 1$/);
    await see(page.locator("#totals"), "commit 53");
    assert.equal(await rows.count(), 53);
    await press(page, "Resume");
    await see(rows, "+ ex:hall ex:celsius 53");
  },
);

scenario("a value's history is drawn to scale", async ({ page, server, visit }) => {
  for (const value of [20, 30, { value: "unavailable" }, 22.5]) await report(server, value);
  await visit("triples");
  await page.getByRole("main").getByRole("link", { name: "History" }).click();
  await see(page.getByRole("row"), "22.5", "thermo", "now");
  assert.equal(await page.getByLabel("Subject").inputValue(), "ex:hall");
  const dots = page.locator(".series circle");
  const heights = await dots.evaluateAll((all) => all.map((dot) => Number(dot.getAttribute("cy"))));
  const [low, high, between] = heights;
  assert.equal(heights.length, 3);
  assert.ok(high < low && Math.abs((low - between) / (low - high) - 0.25) < 0.01, `${heights}`);
  await see(page.locator("rect.off-scale"), "unavailable");

  await report(server, -5);
  await see(dots, "-5 from");
  await report(server, true, "ex:open");
  await report(server, false, "ex:open");
  await page.getByLabel("Predicate").fill("ex:open");
  await page.keyboard.press("Enter");
  await see(page.locator(".level"), "false");
  assert.deepEqual(await page.locator(".level").allTextContents(), ["false", "true"]);
});

scenario("a KP shows its latest actions and its timers", async ({ page, server, visit }) => {
  await server.deploy("light", 'maintain(R,"ex:light",true) :- "ex:motion"(R,true) within 10m.');
  await visit("kps");
  const card = page.getByRole("article", { name: "light" });
  await see(card, "None, as far as the history reaches");
  await report(server, true, "ex:motion");
  await report(server, false, "ex:motion");
  await see(card.locator("section"), "Pending timers", /in (9|10) min/, "ex:motion");
  await (await see(card.getByRole("button"), "+ ex:hall ex:light true")).click();
  await see(page.locator(".step"), "within 10m");
});

scenario("an empty space says what to do, and takes a value", async ({ page, server, visit }) => {
  await server.deploy("cooling", COOLING);
  await visit("triples");
  await see(page.locator(".welcome"), "no data yet", `curl ${server.url}/v1/spaces/default/`);
  await see(page.locator("#totals"), /^0 assertions of data\s[1-9]\d+ in 1 program\scommit 1$/);

  const dialog = page.getByRole("dialog");
  /** @param {string} subject @param {string} value */
  async function fill(subject, value) {
    await dialog.getByLabel("Subject").fill(subject);
    await dialog.getByLabel("Predicate").fill("ex:is");
    await dialog.getByLabel("Value", { exact: true }).fill(value);
  }
  await press(page, "Set a value");
  await fill("hall", "1");
  await press(page, "Set");
  await see(dialog.getByRole("alert"), "not an IRI");
  await press(page, "Close");

  await report(server, 7, "ex:is");
  for (const [typed, shown] of [
    ["21.50", "21.50"],
    ["ex:lamp", "ex:lamp"],
    ["on", '"on"'],
    ['"true"', '"true"'],
    ["true", "true"],
  ]) {
    await press(page, "Set a value");
    await fill("ex:hall", typed);
    await press(page, "Set");
    await see(page.getByRole("row"), `ex:is${shown}console`);
  }
  await see(page.locator("#totals"), /^2 assertions of data/);
  await press(page, "Set a value");
  await fill("ex:hall", "3");
  await dialog.getByRole("checkbox").check();
  await press(page, "Set");
  await miss(page.getByRole("row"), "thermo");
  const { triples } = await server.call("GET", "/triples");
  assert.deepEqual(triples, [["http://example.org/hall", "http://example.org/is", 3]]);
});

scenario("the editor marks slips, on the lines that are cited", async ({ page, server, visit }) => {
  await report(server, 25);
  const rule = 'maintain(R,"ex:fan",true) :-\n    "ex:celcius"(R,T), T > 22.';
  await server.deploy("fan", `% A fan.\n% It is for summer.\n\n%@tag max_age(60)\n${rule}`);
  await visit("kps");
  await see(page.locator(".notice"), "fan:6:5", "the nearest that it has");
  await page.getByRole("link", { name: "fan" }).click();
  const marks = page.locator(".editor-copy mark");
  await see(page.locator(".editor-copy > div:nth-child(6) mark"), /^"ex:celcius"\(R,T\)$/);
  await see(marks, /^maintain\(R,"ex:fan",true\) :-$/);
  await see(page.locator(".fault"), "warning 5:1", "no policy reads");

  await page.getByLabel("Policies").fill("std:freshness");
  await page.keyboard.press("Tab");
  await miss(page.locator(".fault"), "no policy reads");
  await page.getByRole("textbox", { name: "Rules" }).fill('warm(R) :- "ex:celsius"(R,25).');
  await see(page.locator(".fault"), "no rule derives an action");
});
