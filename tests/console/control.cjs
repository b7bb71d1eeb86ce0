// Controls, holds, alarms and charts in the demo.

const assert = require("node:assert/strict");
const { readFile } = require("node:fs/promises");
const { browse, openTab, entityRow, waitForText, press } = require("./browser.cjs");

browse(async (open) => {
  const page = await open();
  const sheet = page.locator("dialog");
  const close = () => sheet.getByRole("button", { name: "Close" }).click().then(() => sheet.waitFor({ state: "hidden" }));
  /** @param {...(string | RegExp)} texts */
  const isConfirmed = (...texts) => waitForText(page, "aside .action", ...texts, "confirmed");
  /**
   * @param {string} device
   * @param {string} name
   */
  const work = (device, name) => entityRow(page, device).getByRole("button", { name, exact: true }).click();

  const light = entityRow(page, "studio/light");
  await light.waitFor();
  await work("studio/motion", "Walk in");
  await light.getByRole("switch", { checked: true }).waitFor();
  await work("studio/motion", "Walk out");
  await light.getByRole("switch", { checked: false }).press("Space");
  await light.getByRole("switch", { checked: true }).waitFor();
  await isConfirmed("studio/light", "On", "someone on this machine");
  await light.getByRole("slider").fill("127");
  await isConfirmed("studio/light", "Brightness 50 %");
  await work("studio/blind", "Stop");
  await isConfirmed("studio/blind", "Stop");
  const radiator = entityRow(page, "office/radiator");
  await radiator.getByRole("combobox").selectOption("Auto");
  await isConfirmed("office/radiator", "Mode auto");
  await work("office/motion", "Walk in");
  const room = page.locator(".room li", { hasText: "Whole room" });
  await room.getByText("Occupied").waitFor();
  await room.getByRole("button", { name: "Raise" }).dblclick();
  await isConfirmed("office/radiator", "Set-point 22 °C", "heating");

  await page.getByTitle("studio/light", { exact: true }).click();
  await sheet.getByLabel("Hold the next command against rules").selectOption("For 1 h");
  await sheet.getByRole("switch", { checked: true }).click();
  await waitForText(page, "dialog .claims", /Off, held by someone on this machine until .*\d\d:\d\d/);
  await press(page, "Why?");
  await waitForText(page, "dialog p", /^Someone on this machine told studio\/light Off/);
  await sheet.getByLabel("Value").selectOption("Light");
  await press(page, "Hour");
  await page.reload();
  await sheet.getByRole("button", { name: "Hour", pressed: true }).waitFor();
  await sheet.locator(".plot .command").nth(2).waitFor({ state: "attached" });
  await sheet.getByRole("img", { name: "Chart of Light" }).press("ArrowLeft");
  await waitForText(page, ".readout", "Off", "by someone on this machine");
  const [download] = await Promise.all([page.waitForEvent("download"), sheet.getByRole("link", { name: "CSV" }).click()]);
  assert.match(await readFile(await download.path(), "utf8"), /studio\/light,lit,true\r\n.*studio\/light,lit,false\r\n$/);
  await close();

  await work("studio/motion", "Walk in");
  await entityRow(page, "studio/motion").getByText("Occupied").waitFor();
  await openTab(page, "Rules");
  await (await waitForText(page, ".rule-card", "lights_on")).getByRole("button", { name: "Why not?" }).click();
  await waitForText(page, "dialog", "studio/motion reported occupied, and a person's command outranked it");
  await close();
  await (await waitForText(page, ".rule-card", "heating", "Keeps")).getByRole("button", { name: "Why not?" }).click();
  await waitForText(page, "dialog", "It is in force", "each r:Room", "keeps");
  await close();
  await openTab(page, "Building");
  await work("studio/light", "Release");
  await light.locator(".claims").waitFor({ state: "hidden" });

  await work("kitchen/smoke", "Burn toast");
  await light.getByText("Kept by fire, which outranks people").waitFor();
  await light.getByRole("switch", { checked: true }).click();
  await waitForText(page, "#notice", "studio/light was not changed, as fire outranks");
  await press(page, "Dismiss");
  for (const name of ["Devices", "Rules", "Timeline", "Health"]) {
    await openTab(page, name);
    await waitForText(page, "#alarms-bar .alarm.raised", "Smoke: kitchen/smoke (floor 1, kitchen)");
  }
  await waitForText(page, ".summary", "attention", "Smoke alarm");
  await (await waitForText(page, "#alarms-bar .alarm", "Smoke")).getByRole("button", { name: "Acknowledge" }).click();
  await waitForText(page, "#alarms-bar .alarm.acknowledged", "Smoke", "acknowledged by someone on this machine");
  await openTab(page, "Building");
  await work("kitchen/smoke", "Air");
  await openTab(page, "Alarms");
  await waitForText(page, ".alarm.past", "Smoke", "cleared at", "acknowledged by");
});
