// The service as its protos describe it, and a call with a deadline and retries.
import { readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import grpc from "@grpc/grpc-js";
import protoLoader from "@grpc/proto-loader";

// An address that has never answered may be wrong, and gets a few retries. One that has gets time.
const RETRIES = 6;
const DEFAULT_WAIT_SECONDS = 70;

// Without `defaults`, an absent figure is undefined. It must never be read as 0.
export const contract = protoLoader.loadSync("pensionguard/v1/service.proto", {
  includeDirs: [fileURLToPath(new URL("../../proto", import.meta.url))],
  keepCase: true,
});

/** Returns { call(rpc, request), close() }. `options` are those of the command line. */
export function connect(options) {
  const read = (name) => (options[name] === undefined ? null : readFileSync(options[name]));
  const pem = ["tls-ca", "tls-key", "tls-cert"].map(read);
  const tls = options.tls || pem.some(Boolean);
  const local = /^(dns:(\/\/\/)?|ipv[46]:)?(localhost|127(\.\d+){3}|\[::1\]):\d+$/i.test(options.server);

  const lines = String(read("token-file") ?? process.env.PENSIONGUARD_TOKEN ?? "").split("\n");
  const token = lines.map((line) => line.trim()).find((line) => line && !line.startsWith("#")) ?? "";
  // Checked here, since gRPC's own complaint would quote the token.
  if (/[^!-~]/.test(token)) throw new Error("the token must be printable ASCII");
  if (token && !(tls || local || options["allow-insecure"])) {
    throw new Error(`a token would travel to ${options.server} unencrypted; use --tls or --allow-insecure`);
  }
  const metadata = new grpc.Metadata();
  if (token) metadata.set("authorization", `Bearer ${token}`);

  const { PricingService } = grpc.loadPackageDefinition(contract).pensionguard.v1;
  const credentials = tls ? grpc.credentials.createSsl(...pem) : grpc.credentials.createInsecure();
  const stub = new PricingService(options.server, credentials, {
    "grpc.enable_http_proxy": local ? 0 : 1,
    "grpc.max_reconnect_backoff_ms": 1000,
    "grpc.keepalive_time_ms": 15_000,
    "grpc.keepalive_timeout_ms": 15_000,
  });

  let [answered, announced] = [false, false];
  stub.waitForReady(Infinity, (error) => (answered ||= !error));

  /** Whether to go on after so many failures, in an outage of so many seconds. */
  function bears(failures, outage) {
    const wait = Number(options.wait ?? (answered ? DEFAULT_WAIT_SECONDS : 0));
    if (outage >= wait) return options.wait === undefined && !answered && failures <= RETRIES;
    if (outage >= 1 && !announced) {
      console.error(`The server at ${options.server} is out of reach; waiting up to ${wait} s in all (--wait).`);
      announced = true;
    }
    return true;
  }

  async function call(rpc, request) {
    let deadline = Date.now() + 1000 * Number(options.timeout);
    for (let failures = 0, lostAt, pause = 100; ; pause = Math.min(2 * pause, 3200)) {
      const start = Date.now();
      try {
        return await new Promise((resolve, reject) =>
          stub[rpc](request, metadata, { deadline }, (error, answer) => (error ? reject(error) : resolve(answer))),
        );
      } catch (error) {
        let mayRetry = isInvited(error);
        if (mayRetry || Date.now() - start > 5000) lostAt = undefined; // The server was there till now.
        if (!mayRetry && wasCutOff(error)) {
          if (failures === 0) deadline += 1000 * Number(options.wait ?? 0);
          lostAt ??= Date.now();
          mayRetry = bears(++failures, (Date.now() - lostAt) / 1000);
        }
        if (!mayRetry || Date.now() + pause > deadline) {
          throw new Error(`the call to ${options.server} ended with ${error.message}`);
        }
      }
      await sleep(pause * (0.5 + Math.random() / 2));
    }
  }
  return { call, close: () => stub.close() };
}

// A busy or starting server sends RetryInfo. A message that is too large has the same code, without it.
const isInvited = (error) =>
  error.metadata?.get("grpc-status-details-bin").some((details) => details.includes("google.rpc.RetryInfo"));

// A server cancels a call that arrives as it stops. A proxy resets the stream of a replica that dies in the
// middle of its answer, and fails a request that it has not kept for a retry.
const wasCutOff = (error) =>
  [grpc.status.UNAVAILABLE, grpc.status.CANCELLED].includes(error.code) ||
  /RST_STREAM|exceeded request buffer limit/.test(error.details);
