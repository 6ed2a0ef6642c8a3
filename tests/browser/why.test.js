// Why a triple holds now, and why one does not.

import { press, scenario, see } from "./harness.js";

const ALARM = `smoky(R) :- "ex:smoke"(R,Level), Level > 3.
maintain("ex:house","ex:alarm",true) :- smoky(R), not "ex:test"(R,true).`;

scenario("the form says what fails, and what ended the triple", async ({ page, server, visit }) => {
  await server.deploy("alarm", ALARM);
  await server.insert("sensor", [["ex:attic", "ex:smoke", 2]]);
  await visit("why");
  await page.getByLabel("Subject").fill("ex:house");
  await page.getByLabel("Predicate").fill("ex:alarm");
  await page.getByLabel("Object").fill("true");
  await press(page, "Ask");
  await see(page.locator(".blocked"), "2 > 3", "Stated by sensor");

  await server.insert("sensor", [["ex:attic", "ex:smoke", 7]]);
  await visit("triples");
  await see(page.getByRole("row"), "ex:alarm");
  await server.insert("anna", [["ex:attic", "ex:test", true]]);
  await visit("why?s=ex:house&p=ex:alarm&o=true");
  await see(page.locator(".blocked"), "ex:test", "Stated by anna");
  await see(page.getByRole("status"), "Ended by alarm", "its input by anna");

  await page.getByLabel("Subject").fill("no such thing");
  await press(page, "Ask");
  await see(page.getByRole("alert"), "no such thing");
});

scenario("a proof shows the present first, and what has ended", async ({ page, server, visit }) => {
  await server.deploy("alarm", ALARM);
  await server.insert("kitchen-sensor", [["ex:kitchen", "ex:smoke", 7]]);
  await visit("triples");
  const row = await see(page.getByRole("row"), "ex:alarm");
  await server.insert("attic-sensor", [["ex:attic", "ex:smoke", 7]]);
  await server.call("POST", "/transactions", { delete: [["ex:kitchen", null, null]] });
  await row.getByRole("button").click();
  const proofs = page.getByRole("dialog").locator(".proof");
  await see(proofs.first(), "attic-sensor");
  await page.getByText("Why it was asserted").click();
  await see(proofs.last().locator(".ended"), "kitchen-sensor", "ended in commit");
});
