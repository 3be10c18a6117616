// Drives BullMQ against the server on the given local port, and prints what happened as one line of JSON.
import { FlowProducer, Queue, QueueEvents, Worker } from 'bullmq';

const connection = { host: '127.0.0.1', port: Number(process.argv[2]) };

async function withQueue(name, prepare, process, use) {
  const queue = new Queue(name, { connection });
  const events = new QueueEvents(name, { connection, lastEventId: '0' });
  const prepared = await prepare(queue);
  const worker = new Worker(name, process, { connection });
  try {
    return await use(prepared, job => job.waitUntilFinished(events), queue);
  } finally {
    await Promise.all([worker.close(), events.close(), queue.close()]);
  }
}

const priorities = () => {
  const order = [];
  return withQueue('priorities',
    queue => queue.addBulk([3, 1, 2].map(priority => ({ name: `p${priority}`, data: { text: 'é/\u0000' }, opts: { priority } }))),
    async job => { order.push(job.name); return job.data.text; },
    async (jobs, finished) => ({ results: await Promise.all(jobs.map(finished)), order }));
};

const delays = () => withQueue('delays',
  async queue => [await queue.add('soon', {}, { delay: 200 }), await queue.add('distant', {}, { delay: 3_600_000 })],
  async job => Date.now() - job.timestamp,
  async ([soon, distant], finished) => {
    const waitedLongEnough = await finished(soon) >= 200;
    const distantState = await distant.getState();
    await distant.promote();
    await finished(distant);
    return { waitedLongEnough, distantState, promotedState: await distant.getState() };
  });

const retries = () => withQueue('retries',
  async queue => [
    await queue.add('flaky', {}, { attempts: 3, backoff: { type: 'exponential', delay: 10 } }),
    await queue.add('doomed', {}, { attempts: 2 })],
  async job => {
    if (job.name === 'doomed' || job.attemptsMade < 2) throw new Error(`attempt ${job.attemptsMade + 1}`);
    return job.attemptsMade + 1;
  },
  async ([flaky, doomed], finished, queue) => ({
    succeededOn: await finished(flaky),
    failure: await finished(doomed).catch(error => error.message),
    counts: await queue.getJobCounts('completed', 'failed'),
  }));

const flows = () => withQueue('flows',
  async () => {
    const producer = new FlowProducer({ connection });
    const node = (value, ...children) => ({ name: 'sum', queueName: 'flows', data: { value }, children });
    const tree = await producer.add(node(1, node(20, node(300), node(4000)), node(50000)));
    await producer.close();
    return tree.job.id;
  },
  async job => Object.values(await job.getChildrenValues()).reduce((sum, value) => sum + value, job.data.value),
  async (rootId, finished, queue) => finished(await queue.getJob(rootId)));

const [priority, delay, retry, flow] = await Promise.all([priorities(), delays(), retries(), flows()]);
console.log(JSON.stringify({ priority, delay, retry, flow }));
