const assert = require("node:assert/strict");
const { browse, openTab, waitForText, instruct } = require("./browser.cjs");

const MARKUP = '<img src=x onerror="window.ran=1">';

browse(async (open) => {
  const page = await open();
  const staysText = async () => assert.equal(await page.locator("main img, dialog img").count(), 0);
  const close = async () => {
    await staysText();
    await page.keyboard.press("Escape");
  };

  await waitForText(page, ".room h3", MARKUP);
  await waitForText(page, ".room", "No room", "ghost", "Offline");
  instruct("write on the panel");
  await (await waitForText(page, ".entity", "panel", `Text ${MARKUP}`)).click();
  await waitForText(page, "dialog dd", MARKUP);
  await close();

  instruct("enter the hall");
  await waitForText(page, "aside .action", "ghost", "failed");
  await page.getByTitle(`1/hall/${MARKUP}`, { exact: true }).click();
  await page.getByRole("button", { name: "Why?" }).click();
  await waitForText(page, "dialog", "1/hall/motion reported occupied", "won a conflict among the rules lights, dark");
  await close();

  await openTab(page, "Timeline");
  await (await waitForText(page, ".action", MARKUP, "Dim 79 %", "sent")).click();
  await waitForText(page, ".waterfall", "Tick 1", `lights told 1/hall/${MARKUP}: On`, "Tick 2", "glow fired");
  await waitForText(page, "dialog .checks", "event switch");
  await close();
  await page.getByRole("searchbox").fill("failed");
  assert.equal(await page.locator(".action").count(), 1);
  await page.locator(".action").click();
  await waitForText(page, ".waterfall", "Failed", "it has no device");
  await close();

  await openTab(page, "Rules");
  instruct("leave the attic");
  const night = await waitForText(page, ".rule-card", "night", "1 wait running", "attic", /59 min|1 h/, "has not fired");
  assert.deepEqual(await night.locator(".joint").allTextContents(), ["while", "or"]);
  await night.getByRole("button", { name: "Why not?" }).click();
  await waitForText(page, "dialog", "It is held back", "blocks");
  await page.locator("dialog input").fill("nobody");
  await page.keyboard.press("Enter");
  await waitForText(page, "dialog", "There is no entity called “nobody”");
  await page.getByRole("button", { name: "Close" }).click();
  await waitForText(page, ".rule-card", "intruder", "Must never be", "violated");

  await openTab(page, "Health");
  await waitForText(page, ".card", "Violated properties", "intruder", "1/hall/motion");
  await waitForText(page, ".card", "Offline", "ghost");
  await waitForText(page, ".card", `Conflict over 1/hall/${MARKUP}`, "lights won", "ghost: switch was not carried out");
  await waitForText(page, ".card", "no rule can use", `smoke ${MARKUP}`, "it fits no bound interface");
  await waitForText(page, ".summary", "4 things need attention");
  await waitForText(page, "#alarms-bar .alarm", "Intruder: 1/hall/motion");
  instruct("break the program");
  await waitForText(page, ".fault", "reload was refused", "dimm");
  await openTab(page, "Rules");
  await waitForText(page, ".fault", "reload was refused", "dimm");
  await openTab(page, "Health");
  instruct("stop the broker");
  await page.locator(".rows li", { hasText: "zigbee2mqtt at" }).filter({ hasText: "6 offline" }).locator(".dot.bad").waitFor();
  await waitForText(page, ".summary", "4 things need attention", "is down");
  await staysText();
  instruct("stop the site");
  await waitForText(page, "#notice", "cannot be reached");
  await waitForText(page, "#connection", "Not live");
  assert.equal(await page.evaluate(() => "ran" in window), false);
});
