// A page from another origin that uses the server with fetch.

import assert from "node:assert/strict";
import { once } from "node:events";
import { mkdtemp, readFile, rm } from "node:fs/promises";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { scenario } from "./harness.js";

/** @import { AddressInfo } from "node:net" */
/** @import { Page } from "playwright-core" */
/** @import { Server } from "./harness.js" */

/**
 * Opens an empty page at an origin of its own, beside the scenario's page.
 *
 * @param {Page} beside
 * @param {(page: Page, origin: string) => Promise<void>} use
 */
async function withSite(beside, use) {
  const site = createServer((_, response) => response.end("<!doctype html><title>Panel</title>"));
  await once(site.listen(0, "127.0.0.1"), "listening");
  const origin = `http://127.0.0.1:${/** @type {AddressInfo} */ (site.address()).port}`;
  const page = await beside.context().browser()?.newPage();
  assert.ok(page);
  try {
    await page.goto(origin);
    await use(page, origin);
  } finally {
    await page.close();
    site.close();
  }
}

/**
 * What the page gets from a request under the default space, or null if the browser blocks it.
 *
 * @param {Page} page
 * @param {Server} server
 * @param {string} path
 * @param {{method?: string, headers?: Record<string, string>, body?: string}} options
 */
function request(page, server, path, options = {}) {
  const url = `${server.url}/v1/spaces/default${path}`;
  return page.evaluate(
    async ({ url, options }) => {
      const response = await fetch(url, options).catch(() => null);
      if (!response) return null;
      return {
        status: response.status,
        tag: response.headers.get("ETag"),
        text: await response.text(),
      };
    },
    { url, options },
  );
}

for (const hasTokens of [false, true]) {
  const name = `only a page from an allowed origin uses a server ${hasTokens ? "with" : "without"} tokens`;
  scenario(name, async ({ page: own, server }) => {
    await withSite(own, async (page, origin) => {
      const folder = await mkdtemp(join(tmpdir(), "liitu-"));
      const file = join(folder, "token");
      server.flags = ["--allow-origin", origin];
      if (hasTokens) server.flags.push("--auth", "--admin-token-file", file);
      await server.stop();
      await server.start();
      const token = hasTokens ? (await readFile(file, "utf8")).trim() : "none";
      await rm(folder, { recursive: true });
      const headers = { Authorization: `Bearer ${token}`, "Liitu-Publisher": "panel" };
      /** @param {number} celsius */
      const reading = (celsius) => ({
        method: "PUT",
        headers: { ...headers, "Content-Type": "text/csv" },
        body: `room,celsius\nhall,${celsius}`,
      });

      const stored = await request(page, server, "/store?default", reading(21.5));
      assert.equal(stored?.status, 200);
      assert.match(stored.tag ?? "", /^"\w+"$/);
      await withSite(own, async (stranger) => {
        assert.equal(await request(stranger, server, "/store?default", reading(99)), null);
        assert.equal(await request(stranger, server, "/triples"), null);
      });
      const answer = await request(page, server, "/sparql", {
        method: "POST",
        headers: { ...headers, "Content-Type": "application/sparql-query", Accept: "text/csv" },
        body: "SELECT ?value { ex:hall ex:celsius ?value }",
      });
      assert.equal(answer?.text, "value\r\n21.5\r\n");
      assert.equal((await request(page, server, "/triples"))?.status, hasTokens ? 401 : 200);
    });
  });
}
