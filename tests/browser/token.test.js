// The console on a server that demands tokens.

import assert from "node:assert/strict";
import { mkdtemp, readFile, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { press, scenario, see } from "./harness.js";

scenario("the console asks for a token, uses it, and forgets it", async (fixtures) => {
  const { page, server, visit } = fixtures;
  const folder = await mkdtemp(join(tmpdir(), "liitu-"));
  server.flags = ["--auth", "--admin-token-file", join(folder, "token")];
  await server.stop();
  await server.start();
  const token = (await readFile(join(folder, "token"), "utf8")).trim();
  await rm(folder, { recursive: true });
  const reply = await fetch(`${server.url}/v1/spaces/default/transactions`, {
    method: "POST",
    headers: { Authorization: `Bearer ${token}` },
    body: JSON.stringify({ insert: [["ex:hall", "ex:celsius", 21]] }),
  });
  assert.ok(reply.ok);

  await visit("triples");
  await page.getByLabel("Token").fill("guess");
  await press(page, "Sign in");
  await see(page.getByRole("alert"), "unknown");
  await page.getByLabel("Token").fill(token);
  await page.keyboard.press("Enter");
  // The publisher comes over the WebSocket.
  await see(page.getByRole("row"), "ex:hall", "admin");
  await page.reload();
  await see(page.getByRole("row"), "ex:hall", "admin");

  await press(page, "Sign out");
  await see(page.getByRole("dialog"), "needs a token");
});
