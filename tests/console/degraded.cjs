const { browse, openTab, waitForText } = require("./browser.cjs");

browse(async (open) => {
  const page = await open();
  await openTab(page, "Health");
  await waitForText(page, ".alarm", /^Degraded: a telemetry setting is ignored/, "OTEL_TRACES_SAMPLER", "restart");
  await waitForText(page, ".alarm", "The node ground is degraded", '"<b>" in OTEL_TRACES_EXPORTER');
  await waitForText(page, ".alarm", "This standby is degraded", "OTEL_EXPORTER_OTLP_PROTOCOL");
  await waitForText(page, ".summary", "3 things need attention");
});
