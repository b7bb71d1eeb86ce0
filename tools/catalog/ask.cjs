// Tells the tests what zigbee-herdsman-converters makes of frames and writes. It reads a list of devices, each with its
// questions, from standard input, and writes the answers in the same order.

const fs = require("node:fs");

const { ConvertedDevice, silenceAndStopTime } = require("./converters.cjs");

/** @param {any} asked */
async function answer({ identity, endpoints, questions }) {
  const device = await ConvertedDevice.start(identity);
  if (!device) return null;
  if (endpoints.length) device.device.endpoints = endpoints.map((/** @type {number} */ id) => device.device.getEndpoint(id));
  const answers = [];
  for (const { endpoint, cluster, frame, key, value } of questions) {
    if (frame) answers.push(await device.receiveFrame(endpoint, cluster, Buffer.from(frame, "hex")));
    else answers.push((await device.set(key, value)).map((sent) => device.encode(sent).toString("hex")));
  }
  return { model: device.definition.model, answers };
}

async function main() {
  silenceAndStopTime();
  const results = [];
  for (const asked of JSON.parse(fs.readFileSync(0, "utf8"))) results.push(await answer(asked));
  process.stdout.write(JSON.stringify(results));
}

main().catch((error) => {
  console.error(error);
  process.exit(1);
});
