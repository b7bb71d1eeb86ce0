// A real thermostat and a real smoke alarm, with all the members that `init` gives them.

const assert = require("node:assert/strict");
const { browse, entityRow, waitForText } = require("./browser.cjs");

browse(async (open) => {
  const page = await open();
  const [radiator, detector] = ["floor1/office 101/radiator", "floor1/corridor/smoke"].map((name) => entityRow(page, name));
  await radiator.getByRole("spinbutton", { name: "Set-point" }).waitFor();
  assert.deepEqual(await radiator.locator(".control > span:first-child").allTextContents(), ["Set-point", "Mode"]);
  assert.equal(await radiator.locator(".on-off").count(), 0, "the child lock must not pass for its switch");
  assert.equal(await detector.locator(".on-off, .control").count(), 0);
  await radiator.locator(".entity").click();
  await (await waitForText(page, "dialog summary", /\d+ settings/)).click();
  await waitForText(page, "dialog .control", "Child lock");
});
