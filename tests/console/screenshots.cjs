// Retakes the manual's pictures. Start `pantagruel demo`, and give this its address, with the NODE_PATH of `lint`.

const { join } = require("node:path");
const { browse, openTab, waitForText } = require("./browser.cjs");

/** @param {string} name */
const picture = (name) => ({ path: join(__dirname, "../../docs/images", name) });

browse(async (open) => {
  const page = await open({ viewport: { width: 1360, height: 896 }, deviceScaleFactor: 1.25 });
  await waitForText(page, ".action", "dim(40)", "✓");
  await waitForText(page, ".room li", "brightness 40");
  await page.screenshot(picture("console.png"));
  await page.setViewportSize({ width: 1360, height: 580 });
  await openTab(page, "Timeline");
  await (await waitForText(page, ".action", "boardroom/light", "lights_on")).click();
  await waitForText(page, "dialog .checks");
  await page.screenshot(picture("waterfall.png"));
});
