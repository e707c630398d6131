// The page that `anywhen run --html` writes, for each way of running a solver.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { test } from "node:test";
import { pathToFileURL } from "node:url";

import { OPTIONS, openPage } from "./browser.js";

const BLUE = "#0072B2";
const ORANGE = "#D55E00";
const SCORED = ["--minimize", "cost (\\S+)", "--bound", "bound (\\S+)"];
// Contract N finds a cost of 100 - N, however busy the machine is.
const DESCENDING = ["--seed", "0", "--", "sh", "-c", "sleep {secs}; echo cost $((100 - {seed})) bound 50"];

async function pageOf(context, flags, files = {}) {
  const cwd = mkdtempSync(join(tmpdir(), "anywhen-page-"));
  context.after(() => rmSync(cwd, { recursive: true }));
  Object.entries(files).forEach(([name, content]) => writeFileSync(join(cwd, name), content));
  execFileSync(resolve("target/debug/anywhen"), ["run", "--html", "run.html", ...flags], { cwd, stdio: "pipe" });
  const { page, errors } = await openPage(context, pathToFileURL(join(cwd, "run.html")).href);
  assert.deepEqual(errors, []);
  for (const table of await page.locator("table").all()) {
    for (const [column, heading] of (await table.locator("th").allTextContents()).entries()) {
      const cells = await table.locator(`td:nth-child(${column + 1})`).allTextContents();
      assert.ok(cells.some(Boolean), `the column ${heading} is empty`);
    }
  }
  const titles = (await page.locator("svg > text:first-of-type").allTextContents()).map((title) => title.trim());
  const first = page.locator("svg").first();
  // Each colour has one dot in the legend too.
  const dots = async (colour) => (await first.locator(`circle[fill="${colour}"]`).count()) - 1;
  return { page, titles, first, dots, text: await page.textContent("body") };
}

test("a solver that restarts has its score and bound first, and then its ratio", OPTIONS, async (context) => {
  const { titles, first, dots, text } = await pageOf(context, [...SCORED, "--target", "96", ...DESCENDING]);
  assert.deepEqual(titles, ["Score against time", "Acceleration ratio, by the time of the interruption", "Contracts"]);
  assert.ok((await first.boundingBox()).y < 400, "it is on the first screen");
  assert.equal(await dots(BLUE), 5);
  assert.match(await first.textContent(), /bound/);
  assert.match(text, /The acceleration ratio is [\d.]+: you waited/);
  assert.match(text, /gap 47\.9%/);
});

test("a solver that resumes has no chart of its ratio", OPTIONS, async (context) => {
  const { titles, dots } = await pageOf(context, [...SCORED, "--resumable", "--target", "91", ...DESCENDING]);
  assert.deepEqual(titles, ["Score against time", "Contracts"]);
  assert.equal(await dots(BLUE), 10);
});

test("a solver that streams has one chart, and no budget", OPTIONS, async (context) => {
  // Each offer waits until the last has been taken, since only the best of a bunch is kept.
  const script = "for cost in 9 8 7 6; do echo cost $cost; until grep -qs $cost best; do sleep 0.01; done; done; sleep 99";
  const flags = ["--schedule", "once", "--offer-on", "cost", "--output", "best", "--target", "6"];
  const { titles, dots, text } = await pageOf(context, [...SCORED, ...flags, "--", "sh", "-c", script]);
  assert.deepEqual(titles, ["Score against time"]);
  assert.equal(await dots(BLUE), 4);
  assert.doesNotMatch(text, /budget|604800/);
});

test("a batch has a chart and a row for each problem, whose names stay text", OPTIONS, async (context) => {
  const flags = [...SCORED, "--input", "a", "<b>", "--output-dir", "out", "--target", "94", ...DESCENDING];
  const { page, titles } = await pageOf(context, flags, { a: "", "<b>": "" });
  assert.deepEqual(titles, ["Score of a", "Score of <b>", "Contracts"]);
  assert.equal(await page.locator("table").first().getByRole("cell", { name: "target" }).count(), 2);
  assert.equal(await page.locator("b").count(), 0);
});

test("each rival has a colour", OPTIONS, async (context) => {
  const rival = `[command]\nseed = 0\nargv = ${JSON.stringify(DESCENDING.slice(3))}`;
  const flags = [...SCORED, "--recipe", "one", "--recipe", "two", "--target", "95"];
  const { titles, first, dots } = await pageOf(context, flags, { one: rival, two: rival });
  assert.deepEqual(titles, ["Score against time", "Contracts"]);
  assert.match(await first.textContent(), /one\s+two/);
  assert.deepEqual([await dots(BLUE), await dots(ORANGE)], [3, 3]);
});
