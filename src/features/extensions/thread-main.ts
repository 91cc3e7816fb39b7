// The entry point of a thread that runs one extension for threads.ts.
import { parentPort, workerData } from 'node:worker_threads';
import { describeError } from '../../base/errors.js';
import type { Declared } from './declaration.js';
import { loadExtensions } from './load.js';
import { LocalRunner } from './runner.js';
import type { FromThread, ToThread } from './threads.js';

const tell = (message: FromThread): void => parentPort?.postMessage(message);
const onError = (error: unknown): void => tell({ type: 'error', text: describeError(error) });
process.on('unhandledRejection', onError);

const [declared] = await loadExtensions([workerData]);
const runner = new LocalRunner(declared as Declared, { workers: {} }, onError);
await runner.start();
tell({ type: 'ready' });

parentPort?.on('message', async (message: ToThread) => {
  if (message.type === 'call') {
    const { name, thread, args } = message;
    const { outcome, bytes } = await runner.call({ name, thread, args: Buffer.from(args) });
    const { objects } = runner;
    // A copy, since all of a buffer's memory would be sent.
    tell({
      type: 'reply',
      outcome,
      bytes: new Uint8Array(bytes).buffer,
      held: objects.heldBy(thread),
      ids: objects.ids,
    });
  } else if (message.type === 'release') {
    runner.release(message.thread, message.id);
  } else if (message.type === 'end-script') {
    runner.endScript(message.thread);
  } else {
    await runner.stop().catch(onError);
    process.exit();
  }
});
