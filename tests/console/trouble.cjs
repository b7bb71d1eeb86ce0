const assert = require("node:assert/strict");
const { browse, go, see, tell } = require("./browser.cjs");

const MARKUP = '<img src=x onerror="window.ran=1">';

browse(async (open) => {
  const page = await open();
  const staysText = async () => assert.equal(await page.locator("main img, dialog img").count(), 0);
  const close = async () => {
    await staysText();
    await page.keyboard.press("Escape");
  };

  await see(page, ".room h3", MARKUP);
  await see(page, ".room", "No room", "ghost", "offline");
  tell("write on the panel");
  await (await see(page, ".entity", "panel", `text ${MARKUP}`)).click();
  await see(page, "dialog dd", MARKUP);
  await close();

  tell("enter the hall");
  await see(page, "aside .action", "ghost", "failed");
  await (await see(page, ".entity", MARKUP, "lit")).click();
  await page.getByRole("button", { name: "Why?" }).click();
  await see(page, "dialog", "1/hall/motion reported occupancy = true", "won a conflict among the rules lights, dark");
  await close();

  await go(page, "Timeline");
  await (await see(page, ".action", MARKUP, "dim(200)", "✓")).click();
  await see(page, ".waterfall", "Tick 1", `rule lights: 1/hall/${MARKUP} switch(true)`, "Tick 2", "rule glow fired");
  await see(page, "dialog .checks", "event switch");
  await close();
  await page.getByRole("searchbox").fill("failed");
  assert.equal(await page.locator(".action").count(), 1);
  await page.locator(".action").click();
  await see(page, ".waterfall", "Failed", "it has no device");
  await close();

  await go(page, "Rules");
  tell("leave the attic");
  const night = await see(page, ".rule-card", "night", "1 wait running", "attic", /59 min|1 h 0 min/, "has not fired");
  assert.deepEqual(await night.locator(".joint").allTextContents(), ["while", "or"]);
  await night.getByRole("button", { name: "Why not?" }).click();
  await see(page, "dialog", "It is held back", "blocks");
  await page.locator("dialog input").fill("nobody");
  await page.keyboard.press("Enter");
  await see(page, "dialog", "There is no entity called `nobody`");
  await page.getByRole("button", { name: "Close" }).click();
  await see(page, ".rule-card", "intruder", "Must never be", "violated");

  await go(page, "Health");
  await see(page, ".card", "Violated properties", "intruder", "1/hall/motion");
  await see(page, ".card", "Offline", "ghost");
  await see(page, ".card", `Conflict over 1/hall/${MARKUP}`, "lights won", "ghost: switch was not carried out");
  await see(page, ".card", "no rule can use", `smoke ${MARKUP}`, "it fits no bound interface");
  await see(page, ".badge", /^4$/);
  tell("break the program");
  await see(page, ".alarm", "reload was refused", "dimm");
  tell("stop the broker");
  await page.locator(".rows li", { hasText: "zigbee2mqtt at" }).filter({ hasText: "6 offline" }).locator(".dot.bad").waitFor();
  await staysText();
  tell("stop the site");
  await see(page, "#notice", "cannot be reached");
  await see(page, "#contact", "Not live");
  assert.equal(await page.evaluate(() => "ran" in window), false);
});
