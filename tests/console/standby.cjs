const { browse, go, row, see, tell } = require("./browser.cjs");

browse(async (open) => {
  const page = await open();
  await see(page, "#contact", "Live, through a standby");
  await row(page, "hall/motion").waitFor();
  tell("hall");
  await see(page, ".action", "hall/light", "switch(true)", "✓");

  tell("stop the active one");
  await see(page, "#contact", /^Live$/);
  tell("desk");
  await row(page, "desk/motion").getByText("occupancy yes").waitFor();
  await (await see(page, ".action", "desk/color-light", "switch(true)", "✓")).click();
  await see(page, "dialog .checks", "desk/motion.occupancy");
  await page.keyboard.press("Escape");

  await go(page, "Health");
  await see(page, ".rows li", "on the node ground", "5 devices");
  await page.getByRole("button", { name: "Permit join" }).click();
  await see(page, ".rows li", "Devices can join for", "Stop joining");
});
