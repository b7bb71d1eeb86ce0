const { browse, openTab, waitForText } = require("./browser.cjs");

browse(async (open) => {
  const page = await open();
  await openTab(page, "Health");
  await waitForText(page, ".fault", /^Degraded: a telemetry setting is ignored/, "OTEL_TRACES_SAMPLER", "restart");
  await waitForText(page, ".fault", "The node ground is degraded", '"<b>" in OTEL_TRACES_EXPORTER');
  await waitForText(page, ".fault", "This standby is degraded", "OTEL_EXPORTER_OTLP_PROTOCOL");
  await waitForText(page, ".summary", "3 things need attention");
});
