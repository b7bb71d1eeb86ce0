// The first users of a site that had none, and what each then sees.

const assert = require("node:assert/strict");
const { PHONE, browse, entityRow, waitForText, press } = require("./browser.cjs");

/**
 * @param {import("./browser.cjs").Page} page
 * @param {string} name
 */
async function signIn(page, name, password = `${name}'s words`) {
  await page.getByLabel("Name").fill(name);
  await page.getByLabel("Password").fill(password);
  await press(page, "Sign in");
}

browse(async (open) => {
  const page = await open();
  /**
   * @param {string} name
   * @param {string} role
   */
  async function add(name, role) {
    await page.getByLabel("Name").fill(name);
    await page.getByLabel("Role", { exact: true }).selectOption(role);
    await page.getByLabel("Password").fill(`${name}'s words`);
    await press(page, "Add person");
  }
  await press(page, "Your account");
  await page.getByRole("link", { name: "People and tokens" }).click();
  await waitForText(page, ".empty", "Nobody yet");
  await add("Ann", "May administer");
  await page.getByRole("button", { name: "Sign in" }).waitFor();
  await signIn(page, "Ann");
  await waitForText(page, ".people li", "Ann", "May administer");
  await add("Ben", "May view");
  await waitForText(page, ".people li", "Ben", "May view");
  await page.getByLabel("What it is for").fill("Wall panel");
  await press(page, "Make token");
  await waitForText(page, ".secret", /^[0-9a-f]{48}$/);
  await press(page, "Revoke");
  await waitForText(page, ".empty", "None yet");

  const phone = await open(PHONE);
  await signIn(phone, "Ben", "a guess");
  await waitForText(phone, "[role=alert]", "do not fit");
  await signIn(phone, "Ben");
  await waitForText(phone, "#connection", "Live");
  await entityRow(phone, "hall/light").getByText("Off").waitFor();
  assert.equal(await phone.getByRole("switch").count(), 0);

  await (await waitForText(page, ".people li", "Ben")).getByRole("button", { name: "Change" }).click();
  await page.locator("dialog").getByLabel("Role").selectOption("May operate");
  await press(page, "Save role");
  await entityRow(phone, "hall/light").getByRole("switch").tap();
  await phone.getByTitle("hall/light", { exact: true }).tap();
  await waitForText(phone, "dialog .action", "On", "Ben", "confirmed");
  await phone.goBack();
  await phone.locator("dialog").waitFor({ state: "hidden" });
  await press(phone, "Your account");
  await press(phone, "Sign out");
  await phone.getByRole("button", { name: "Sign in" }).waitFor();
});
