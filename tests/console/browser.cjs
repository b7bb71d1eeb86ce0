// Chromium for one scenario. A test in tests/whole starts the site, and then the scenario with the site's address as its argument.

const assert = require("node:assert/strict");
const { existsSync } = require("node:fs");
const { delimiter, join } = require("node:path");
const { chromium } = require("playwright-core");

/** @typedef {import("playwright-core").Page} Page */

const DESKTOP = { viewport: { width: 1360, height: 880 } };
const PHONE = { viewport: { width: 360, height: 740 }, isMobile: true, hasTouch: true, deviceScaleFactor: 2 };

/**
 * Runs `scenario`. It fails too if a page throws, breaks its security policy or asks another host for anything.
 * @param {(open: (device?: import("playwright-core").BrowserContextOptions) => Promise<Page>) => Promise<void>} scenario
 */
async function browse(scenario) {
  const address = process.argv[2];
  const onPath = (process.env.PATH ?? "").split(delimiter).map((folder) => join(folder, "chromium"));
  const executablePath = process.env.CHROMIUM ?? onPath.find((path) => existsSync(path));
  const browser = await chromium.launch({ executablePath, args: ["--disable-gpu", "--disable-quic"] });
  /** @type {string[]} */
  const problems = [];
  try {
    await scenario(async (device = DESKTOP) => {
      const page = await browser.newPage({ locale: "en-GB", ...device });
      page.setDefaultTimeout(40_000);
      page.on("pageerror", (error) => problems.push(String(error.stack)));
      page.on("console", (message) => message.text().includes("Content Security Policy") && problems.push(message.text()));
      page.on("request", (request) => request.url().startsWith(address) || problems.push(`asked for ${request.url()}`));
      await page.goto(address);
      return page;
    });
  } catch (error) {
    const pages = browser.contexts().flatMap((context) => context.pages());
    for (const page of pages) console.error((await page.locator("body").innerText()).slice(0, 3000));
    console.error(problems);
    throw error;
  } finally {
    await browser.close();
  }
  assert.deepEqual(problems, []);
}

/**
 * Tells the test that started this scenario to do something to the site.
 * @param {string} instruction
 */
function instruct(instruction) {
  console.log(instruction);
}

/**
 * Waits until something that fits `selector` shows all of `texts`.
 * @param {Page} page
 * @param {string} selector
 * @param {...(string | RegExp)} texts
 */
async function waitForText(page, selector, ...texts) {
  const found = texts.reduce((locator, hasText) => locator.filter({ hasText }), page.locator(selector)).first();
  await found.waitFor();
  return found;
}

/**
 * @param {Page} page
 * @param {string} name
 */
async function openTab(page, name) {
  await page.getByRole("navigation").getByRole("link", { name }).click();
}

/**
 * @param {Page} page
 * @param {string} device
 */
function entityRow(page, device) {
  return page.locator(".room li").filter({ has: page.getByTitle(device, { exact: true }) });
}

/**
 * @param {Page} page
 * @param {string} name
 */
async function press(page, name) {
  await page.getByRole("button", { name, exact: true }).click();
}

module.exports = { DESKTOP, PHONE, browse, openTab, entityRow, waitForText, instruct, press };
