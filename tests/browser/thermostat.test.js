// The example device in examples/thermostat, opened from its file as its README says.

import assert from "node:assert/strict";
import { COOLING, scenario, see } from "./harness.js";

scenario("the example thermostat shows a room, sets it, and reconnects", async (fixtures) => {
  const { server } = fixtures;
  await server.deploy("cooling", COOLING);
  await server.insert("thermometer", [["ex:hall", "ex:celsius", 23.5]]);
  // The fixture's page may load nothing but the console.
  const page = await fixtures.page.context().browser()?.newPage();
  assert.ok(page);
  const address = new URL("../../examples/thermostat/index.html", import.meta.url);
  address.searchParams.set("url", server.url);
  await page.goto(address.href);
  await see(page.locator("#celsius"), /^23.5$/);

  await page.getByLabel("Wanted").fill("21.5");
  await page.keyboard.press("Enter");
  await see(page.locator("#cooling"), /^true$/);
  await page.getByLabel("Wanted").fill("25");
  await page.keyboard.press("Enter");
  await see(page.locator("#setpoint"), /^25$/);
  await see(page.locator("#cooling"), /^–$/);

  await server.stop();
  await see(page.locator("#status"), "reconnecting");
  await server.start(new URL(server.url).host);
  await server.insert("thermometer", [["ex:hall", "ex:celsius", { value: "<b>hot</b>" }]]);
  await see(page.locator("#celsius"), /^<b>hot<\/b>$/);
  await page.close();
});
