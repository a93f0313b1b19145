// Reports a blockage and follows the proposals, from the .proto files alone.
// Usage: node report.js HOST:PORT FROM TO FROM_HOUR TO_HOUR
import { randomUUID } from "node:crypto";
import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import grpc from "@grpc/grpc-js";
import loader from "@grpc/proto-loader";

const [address = "127.0.0.1:50051", fromStation = "AMF", toStation = "ZL", from = 16, to = 19] =
  process.argv.slice(2);
const { RESCHEDULER_CA: ca, RESCHEDULER_TOKEN: token } = process.env;

const definition = loader.loadSync("rescheduler/v1/service.proto", {
  includeDirs: [fileURLToPath(new URL("../../proto", import.meta.url))],
  longs: Number,
  enums: String,
  defaults: true,
});
const { ReschedulerService } = grpc.loadPackageDefinition(definition).rescheduler.v1;
const tls = ca ? grpc.credentials.createSsl(readFileSync(ca)) : grpc.credentials.createInsecure();
const client = new ReschedulerService(address, tls, { "grpc.max_receive_message_length": -1 });
const metadata = new grpc.Metadata();
if (token) metadata.set("authorization", `Bearer ${token}`);

try {
  const { inForce } = await promisify(client.getStatus).call(client, {}, metadata);
  if (!inForce) throw new Error("the server has no scenario");
  const at = (hour) => ({ seconds: inForce.day.start.seconds + Math.round(3600 * hour) });
  const request = {
    requestId: randomUUID(), // Send the same one again after a lost connection.
    disruptions: [{ blockage: { fromStation, toStation, start: at(from), end: at(to) } }],
    options: { timeLimit: { seconds: 5 } },
  };
  for await (const answer of client.reportDisruption(request, metadata)) {
    const { cost, status, changes, final } = answer.proposal;
    console.log(`${status}: cost ${cost.toFixed(0)}, ${changes.length} changes`);
    if (final) console.log(`In force as version ${answer.inForce.version}`);
  }
} catch (error) {
  console.error(`error: ${error.details ?? error.message}`);
  process.exitCode = 1;
} finally {
  client.close();
}
