const assert = require("node:assert/strict");
const { PHONE, browse, openTab, entityRow, waitForText } = require("./browser.cjs");

/** @param {import("./browser.cjs").Page} page */
async function signIn(page, token = "s3cret&=+") {
  await page.getByLabel("The site's token").fill(token);
  await page.getByRole("button", { name: "Sign in" }).click();
}

browse(async (open) => {
  const page = await open();
  await signIn(page, "a guess");
  await waitForText(page, "[role=alert]", "not this site's token");
  await signIn(page);
  await waitForText(page, "#connection", "Live");
  await page.goBack();
  await waitForText(page, "#connection", "Live");
  /**
   * @param {string} device
   * @param {string} name
   */
  const press = (device, name) => entityRow(page, device).getByRole("button", { name, exact: true }).click();
  /**
   * @param {string} device
   * @param {string} text
   */
  const shows = (device, text) => entityRow(page, device).getByText(text, { exact: true }).first().waitFor();

  await waitForText(page, ".floor", "Floor 3", "studio", "climate");
  await press("studio/motion", "Walk out");
  await waitForText(page, ".note", "The building is yours");
  await shows("studio/light", "Off");
  await press("studio/motion", "Walk in");
  await shows("studio/light", "On");
  await press("boardroom/remote", "Dim");
  await shows("boardroom/light", "16 %");
  await press("boardroom/remote", "Brighten");
  await shows("boardroom/light", "100 %");

  await page.getByRole("searchbox").fill("LIGHT kitchen");
  await waitForText(page, ".count", /^1 of \d+ entities/);
  await page.getByRole("searchbox").fill("");
  await page.getByLabel("Floor").selectOption("Floor 3");
  assert.deepEqual(await page.locator(".room h3").allTextContents(), ["studio"]);

  await openTab(page, "Timeline");
  await (await waitForText(page, ".action", "studio/light", "On", "confirmed")).click();
  await waitForText(page, "dialog .checks", "fires", "studio/motion.occupancy changed from false to true");
  const stages = await page.locator(".waterfall b").allTextContents();
  assert.deepEqual(stages, ["Report", "Tick 1", "Journal", "Command", "Confirmed"]);
  const lefts = await page.locator(".bar").evaluateAll((bars) => bars.map((bar) => bar.getBoundingClientRect().left));
  assert.ok(lefts.every((left, index) => left >= (lefts[index - 1] ?? 0)) && lefts[4] > lefts[0] + 100, String(lefts));
  await page.locator("dialog").getByRole("link", { name: "lights_on" }).click();
  await waitForText(page, ".count", "1 rule");
  await waitForText(page, ".rule-card", /fired \d+ times?/, "when event occupancy from m:Motion");
  const boxes = await page.locator(".box").allTextContents();
  assert.deepEqual(boxes, ["Motionm", "occupancy = true", "Lightlswitch(true)with room = m.room"]);
  await page.locator(".wires path").nth(1).waitFor({ state: "attached" });

  const phone = await open(PHONE);
  await signIn(phone);
  await entityRow(phone, "kitchen/leak").getByRole("button", { name: "Spill" }).tap();
  await entityRow(phone, "kitchen/pump").getByText("On", { exact: true }).waitFor();
  const overflow = () =>
    phone.locator("html, dialog").evaluateAll((parts) => Math.max(...parts.map((part) => part.scrollWidth)) - screen.width);
  for (const [name, selector] of [["Building", ".room"], ["Alarms", ".rows"], ["Devices", "td"], ["Rules", ".box"], ["Health", ".rows"], ["Timeline", ".action"]]) {
    await openTab(phone, name);
    await waitForText(phone, selector);
    assert.equal(await overflow(), 0, name);
  }
  await (await waitForText(phone, ".action", "kitchen/pump")).tap();
  await waitForText(phone, "dialog", "kitchen/leak reported leak", "Confirmed", "fires");
  assert.equal(await overflow(), 0);
});
