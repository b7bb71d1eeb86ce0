const { browse, openTab, entityRow, waitForText, instruct } = require("./browser.cjs");

browse(async (open) => {
  const page = await open();
  await waitForText(page, "#connection", "Live, through a standby");
  await entityRow(page, "hall/motion").waitFor();
  instruct("hall");
  await waitForText(page, ".action", "hall/light", "On", "confirmed");

  instruct("stop the active one");
  await waitForText(page, "#connection", /^Live$/);
  instruct("desk");
  await entityRow(page, "desk/motion").getByText("Occupied").waitFor();
  await (await waitForText(page, ".action", "desk/color-light", "On", "confirmed")).click();
  await waitForText(page, "dialog .checks", "desk/motion.occupancy");
  await page.keyboard.press("Escape");

  await entityRow(page, "hall/light").getByRole("button", { name: "Off" }).click();
  await waitForText(page, ".action", "hall/light", "Off", "someone on this machine", "confirmed");

  await openTab(page, "Health");
  await waitForText(page, ".rows li", "on the node ground", "5 devices");
  await page.getByRole("button", { name: "Permit join" }).click();
  await waitForText(page, ".rows li", "Devices can join for", "Stop joining");
});
