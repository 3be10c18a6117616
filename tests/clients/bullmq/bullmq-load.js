// For run-bench.sh: adds and works BullMQ jobs on the given local port for some seconds, and prints how many.
// It fails unless each job was completed exactly once.
import { Queue, Worker } from 'bullmq';

const connection = { host: '127.0.0.1', port: Number(process.argv[2]) };
const concurrency = 16;

function fail(error) {
  console.error(error.message);
  process.exit(1);
}
process.on('uncaughtException', fail);

const unfinished = new Set();
let added = 0;
let onDrained = () => {};

const queue = new Queue('load', { connection, defaultJobOptions: { removeOnComplete: true } }).on('error', fail);
const worker = new Worker('load', async job => job.data.number, { connection, concurrency })
  .on('error', fail)
  .on('failed', (job, error) => fail(error))
  .on('completed', (job, number) => {
    if (!unfinished.delete(number)) fail(new Error(`Job ${number} was completed twice`));
    if (unfinished.size === 0) onDrained();
  });
await Promise.all([queue.waitUntilReady(), worker.waitUntilReady()]);

const until = Date.now() + 1000 * Number(process.argv[3]);
await Promise.all(Array.from({ length: concurrency }, async () => {
  do {
    const number = added++;
    unfinished.add(number);
    await queue.add('job', { number });
  } while (Date.now() < until);
}));
if (unfinished.size > 0) await new Promise(resolve => { onDrained = resolve; });

await Promise.all([worker.close(), queue.close()]);
console.log(`${added}`);
