const assert = require("node:assert/strict");
const { browse, entityRow, openTab, waitForText, instruct } = require("./browser.cjs");

browse(async (open) => {
  const page = await open();
  await waitForText(page, ".count", "10,001 entities");
  console.error(`shown ${Math.round(await page.evaluate(() => performance.now()))} ms after the page was asked for`);
  const drawn = () => page.locator(".entity").count();
  assert.equal(await drawn(), 200);
  const last = entityRow(page, "1/99/motion");
  const before = await last.evaluate((element) => (element.scrollIntoView(), element.getBoundingClientRect().top));
  await page.locator(".entity").nth(200).waitFor();
  assert.equal((await last.boundingBox())?.y, before, "the page must not jump as it grows");
  assert.ok((await drawn()) <= 600);

  // A change redraws its own row and no other, and one out of sight is not lost.
  const untouched = await entityRow(page, "1/1/motion").locator(".values span").first().elementHandle();
  instruct("4999");
  instruct("0");
  await entityRow(page, "1/0/motion").getByText("Occupied").waitFor();
  assert.ok(await untouched?.evaluate((element) => element.isConnected));

  const times = await page.getByRole("searchbox").evaluate((/** @type {HTMLInputElement} */ box) =>
    ["m", "motion", "motion 4", "motion 20/4999"].map((text) => {
      const began = performance.now();
      box.value = text;
      box.dispatchEvent(new Event("input"));
      document.body.getBoundingClientRect();
      return Math.round(performance.now() - began);
    }),
  );
  console.error(`searches took ${times.join(", ")} ms`);
  await waitForText(page, ".floor", "Floor 20", "Room 4999", "Occupied");
  assert.equal(await drawn(), 1);

  const began = Date.now();
  await openTab(page, "Devices");
  await waitForText(page, ".count", "10,000 devices");
  console.error(`the devices took ${Date.now() - began} ms`);
  assert.equal(await page.locator("tbody tr").count(), 200);
});
