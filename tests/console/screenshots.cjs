// Retakes the manual's pictures. Start `pantagruel demo`, and give this its address, with the NODE_PATH of `lint`.

const { join } = require("node:path");
const { browse, openTab, waitForText } = require("./browser.cjs");

/** @param {string} name */
const picture = (name) => ({ path: join(__dirname, "../../docs/images", name) });

browse(async (open) => {
  const page = await open({ viewport: { width: 1280, height: 980 }, deviceScaleFactor: 1.25 });
  await waitForText(page, ".action", "Brightness 16 %", "confirmed");
  await page.request.post(`${process.argv[2]}/api/act`, { data: { entity: "lobby/light", action: "dim", args: [152], for: 3_600_000 } });
  await waitForText(page, ".claims", "held by");
  await page.screenshot(picture("console.png"));
  await page.setViewportSize({ width: 1360, height: 580 });
  await page.getByRole("button", { name: "Pause them" }).click();
  await waitForText(page, ".alarm.cleared").then((alarm) => alarm.getByRole("button", { name: "Acknowledge" }).click());
  await openTab(page, "Timeline");
  await (await waitForText(page, ".action", "boardroom/light", "lights_on")).click();
  await waitForText(page, "dialog .checks");
  await page.screenshot(picture("waterfall.png"));
});
