// A batch job: prices a plan book, and writes the results to standard output as CSV.
import { parseArgs } from "node:util";

// Node's own status for a crash, 1, would say that results were written. The other imports wait for
// this, since they fail where the packages or the protos are missing.
process.on("uncaughtException", (error) => {
  console.error(`Error: ${error.message}`);
  process.exit(2);
});
const { stringify } = await import("csv-stringify/sync");
const { readBook } = await import("./book.js");
const { connect } = await import("./service.js");

const USAGE = `usage: node price.js BOOK.csv [--server HOST:PORT] [--timeout SECONDS] [--wait SECONDS]
  [--token-file FILE] [--tls] [--tls-ca FILE] [--tls-cert FILE --tls-key FILE] [--allow-insecure]`;
const OPTIONS = {
  server: { type: "string", default: "127.0.0.1:50051" },
  timeout: { type: "string", default: "600" },
  wait: { type: "string" },
  "token-file": { type: "string" },
  tls: { type: "boolean" },
  "tls-ca": { type: "string" },
  "tls-cert": { type: "string" },
  "tls-key": { type: "string" },
  "allow-insecure": { type: "boolean" },
};
const COLUMNS = [
  ...["plan_id", "year", "risk_premium", "claim", "guarantee_value", "guarantee_error", "level_premium"],
  ...["expected_time_premium", "uses_illustrative_defaults", "warnings", "error", "engine_version"],
];
// Well inside the server's limits on plans and bytes, and small enough to share among replicas.
const BATCH_PLANS = 500;
const BATCH_ROWS = 5000;
const IN_FLIGHT = 4;

function* batches(plans) {
  let [batch, rows] = [[], 0];
  for (const plan of plans) {
    batch.push(plan);
    rows += plan.years.length;
    if (batch.length === BATCH_PLANS || rows >= BATCH_ROWS) {
      yield batch;
      [batch, rows] = [[], 0];
    }
  }
  if (batch.length) yield batch;
}

/** A result for each plan, in order. One with an unreadable cell fails without being sent. */
async function price(plans, service) {
  const answers = new Map();
  const waiting = batches(plans.filter((plan) => !plan.problem));
  async function work() {
    for (const batch of waiting) {
      const { results } = await service.call("BatchPricePremiums", { plans: batch, view: "VIEW_BASIC" });
      batch.forEach((plan, index) => answers.set(plan, results[index]));
    }
  }
  await Promise.all(Array.from({ length: IN_FLIGHT }, work));
  return plans.map((plan) => {
    if (plan.problem) return { plan_id: plan.plan_id, error: plan.problem };
    const answer = answers.get(plan);
    return {
      ...answer,
      uses_illustrative_defaults: String(Boolean(answer.uses_illustrative_defaults)),
      warnings: answer.warnings?.join("; "),
      error: answer.error?.message,
    };
  });
}

// An apostrophe keeps a spreadsheet from running text as a formula.
const disarm = (text) => text.replace(/^(?=['\s]*[=+\-@])/, "'");

async function main() {
  const { values: options, positionals } = parseArgs({ options: OPTIONS, allowPositionals: true });
  if (positionals.length !== 1) throw new Error(USAGE);
  if (!(options.timeout > 0 && options.timeout <= 1e6)) throw new Error("--timeout must be from 0 to 1e6");
  if (!((options.wait ?? 0) >= 0 && (options.wait ?? 0) <= 1e6)) throw new Error("--wait must be from 0 to 1e6");
  const plans = readBook(positionals[0]);
  const service = connect(options);
  const results = await price(plans, service);
  service.close();

  process.stdout.write(stringify(results, { header: true, columns: COLUMNS, cast: { string: disarm } }));
  const failed = results.filter((result) => result.error).length;
  console.error(`${results.length - failed} of ${results.length} plans priced.`);
  process.exitCode = failed ? 1 : 0;
}

await main();
