// "Live", "All is well" and "confirmed" are shown only while they are so, and a page keeps the reader's place.

const assert = require("node:assert/strict");
const { browse, openTab, entityRow, waitForText, instruct, press } = require("./browser.cjs");

browse(async (open) => {
  const page = await open({ viewport: { width: 1280, height: 600 } });
  const isWell = () => waitForText(page, ".summary", "All is well");
  const top = (/** @type {import("playwright-core").Locator} */ item) => item.evaluate((element) => Math.round(element.getBoundingClientRect().top));

  await openTab(page, "Health");
  await isWell();
  await waitForText(page, ".card", "None is known to be offline", "41 devices have not reported");
  instruct("freeze");
  await waitForText(page, "#connection", "Not live");
  await waitForText(page, ".summary", "not known");
  instruct("thaw");
  await waitForText(page, "#connection", /^Live$/);
  await isWell();
  instruct("log an error");
  await waitForText(page, ".rows li", "logged an error", "Publish 'set' failed");
  await press(page, "Dismiss");
  await isWell();

  await openTab(page, "Building");
  await entityRow(page, "1/400/light").getByRole("button", { name: "On", exact: true }).click();
  await waitForText(page, "aside .action", "1/400/light", "sent");
  await entityRow(page, "1/400/light").getByText("Told “Dim 79 %”: sent").waitFor();
  instruct("report the light");
  await waitForText(page, "aside .action", "1/400/light On", "confirmed");
  await waitForText(page, "aside .action", "1/400/light Dim", "sent");

  instruct("take a light offline");
  for (const [words, count] of [["offline", 1], ["Room 410", 2], ["floor 2", 20], ["occupancy", 20], ["0000", 0]]) {
    await page.getByRole("searchbox").fill(String(words));
    await waitForText(page, ".count", new RegExp(`^${count} of`));
  }
  await page.getByRole("searchbox").fill("room 410");
  await page.getByTitle("2/410/light").first().click();
  await waitForText(page, "dialog h2", "2/410/light");
  await page.locator("dialog").getByRole("button", { name: "On", exact: true }).click();
  await waitForText(page, "dialog .action", "sent");
  await press(page, "Why?");
  await waitForText(page, "dialog .freshness", "As of");
  await page.locator("dialog").getByRole("button", { name: "Off", exact: true }).click();
  await waitForText(page, "dialog .freshness", "things have happened since");
  await page.getByLabel("Up to this day").fill("2020-01-01");
  await press(page, "Why?");
  await waitForText(page, "dialog", "nothing from that time");
  await press(page, "Close");
  await openTab(page, "Timeline");
  await page.goBack();
  await waitForText(page, ".count", /^2 of/);
  await page.getByRole("searchbox").fill("");

  const focused = entityRow(page, "2/418/motion").locator(".entity");
  await focused.focus();
  const before = await top(focused);
  instruct("add a floor");
  await waitForText(page, ".floor h2", "Floor 0");
  assert.deepEqual([await top(focused), await focused.evaluate((element) => element === document.activeElement)], [before, true]);

  await openTab(page, "Rules");
  const last = await waitForText(page, ".rule-card", "intruder");
  await last.getByRole("button").click();
  await press(page, "Close");
  await page.locator("dialog").waitFor({ state: "hidden" });
  const place = await top(last);
  instruct("add a rule");
  await waitForText(page, ".count", "6 rules");
  assert.ok(Math.abs((await top(last)) - place) <= 1 && (await page.evaluate(() => scrollY)) > 0);

  instruct("report smoke");
  await waitForText(page, "#alarms-bar .alarm", "Smoke: detector");
  await openTab(page, "Health");
  await waitForText(page, ".summary", "attention", "Smoke alarm", "1 entity is offline", "1 device has not answered a command");
});
