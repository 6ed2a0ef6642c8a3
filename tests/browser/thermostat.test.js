// The example device in examples/thermostat, served from another origin as its README says.

import assert from "node:assert/strict";
import { once } from "node:events";
import { readFile } from "node:fs/promises";
import { createServer } from "node:http";
import { scenario, see } from "./harness.js";

async function serveExample() {
  const files = createServer(async (request, response) => {
    const name = request.url === "/thermostat.js" ? "thermostat.js" : "index.html";
    response.setHeader("Content-Type", name === "index.html" ? "text/html" : "text/javascript");
    response.end(await readFile(new URL(`../../examples/thermostat/${name}`, import.meta.url)));
  });
  await once(files.listen(0, "127.0.0.1").unref(), "listening");
  const { port } = /** @type {import("node:net").AddressInfo} */ (files.address());
  return new URL(`http://127.0.0.1:${port}/`);
}

scenario("the example thermostat shows a room, sets it, and reconnects", async (fixtures) => {
  const { server } = fixtures;
  const address = await serveExample();
  server.flags = ["--allow-origin", address.origin];
  await server.stop();
  await server.start();
  const rules = new URL("../../examples/cooling/cooling.lp", import.meta.url);
  await server.deploy("cooling", await readFile(rules, "utf8"));
  await server.insert("installer", [["ex:hall", "ex:setpoint", 18]]);
  await server.insert("thermometer", [["ex:hall", "ex:celsius", 23.5]]);
  // The fixture's page may load nothing but the console.
  const page = await fixtures.page.context().browser()?.newPage();
  assert.ok(page);
  address.searchParams.set("url", server.url);
  await page.goto(address.href);
  await see(page.locator("#celsius"), /^23.5$/);
  await see(page.locator("#setpoint"), /^18$/);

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
