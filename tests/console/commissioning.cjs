// A plug joins, becomes a lamp and is removed. The site may have a dongle or a bridge.

const assert = require("node:assert/strict");
const { browse, openTab, entityRow, waitForText, instruct, press } = require("./browser.cjs");

browse(async (open) => {
  const page = await open();
  await openTab(page, "Devices");
  await page.getByRole("button", { name: "Permit join" }).dblclick({ force: true });
  await waitForText(page, ".rows li", "Devices can join for");
  instruct("pair a plug");
  await (await waitForText(page, ".joined li", "Unnamed device", "virtual-plug", "No rule can use it")).getByRole("button", { name: "Set up" }).click();
  await press(page, "Make it blink");
  await waitForText(page, "dialog .status", "asked to blink");
  instruct("see it blink");
  await page.getByLabel("Name", { exact: true }).fill("Reading lamp");
  await page.getByLabel("Floor").fill("two");
  await page.getByLabel("Room").fill("Küche");
  await page.getByLabel("This relay switches a light").check();
  await press(page, "Save");
  await waitForText(page, "dialog .status", "a floor is a whole number");
  await page.getByLabel("Floor").fill("2");
  await page.keyboard.press("Enter");
  await waitForText(page, "dialog h2", "Reading lamp");
  await waitForText(page, "dialog .facts", "Light", "Floor 2 · Küche");
  await page.goBack();
  await press(page, "Stop joining");
  await page.getByRole("button", { name: "Permit join" }).waitFor();
  await press(page, "Last report");
  await press(page, "Last report");
  await page.reload();
  await waitForText(page, "th[aria-sort=descending]", "Last report");

  await openTab(page, "Building");
  await page.getByRole("searchbox").fill("floor 2 kuche");
  await waitForText(page, ".count", /^1 of/);
  await entityRow(page, "Reading lamp").getByRole("switch", { checked: false }).click();
  await waitForText(page, "aside .action", "Reading lamp", "On", "confirmed");
  instruct("see it lit");

  await page.getByTitle("Reading lamp", { exact: true }).click();
  await waitForText(page, "dialog .facts", "Model", "virtual-plug");
  await press(page, "Battery, signal and settings");
  await press(page, "Remove…");
  await press(page, "Remove it");
  await waitForText(page, ".floors", "Nothing matches");
  assert.equal(await page.locator("dialog[open]").count(), 0);
});
