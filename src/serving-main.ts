// The entry point of a serving process.

import { failureOf, UserError } from './base/errors.js';
import { preload } from './base/preload.js';
import { allowForcedCollections } from './http/buffer-gc.js';
import type { SocketHandle } from './http/connections/socket-handles.js';
import type { Start, ToServing } from './server/messages.js';
import type { Serving as ServingType } from './server/serving/serving.js';

const GRAPHS = ['./features/index.js', './server/serving/preparation.js', './server/serving/serving.js'];
preload(import.meta.url, ...GRAPHS);
const { flushOutput, takeOverStdio } = await import('./base/logging/stdio.js');
const { features } = await import('./features/index.js');
const { prepare } = await import('./server/serving/preparation.js');
const { Serving } = await import('./server/serving/serving.js');
const { sendToSupervisor } = await import('./server/serving/to-supervisor.js');

let serving: ServingType | undefined;
let shutdownTimeoutMs = 0;
/** Messages that come while modules are loading. */
const early: Parameters<ServingType['receive']>[] = [];

function die(): void {
  process.kill(process.pid, 'SIGKILL');
}

async function start(message: Start): Promise<void> {
  shutdownTimeoutMs = message.config.server.shutdown_timeout;
  try {
    takeOverStdio();
    serving = new Serving(features, message, await prepare(features, message));
    for (const one of early.splice(0)) serving.receive(...one);
    allowForcedCollections();
    await serving.boot();
  } catch (error) {
    if (!(error instanceof UserError)) console.error(error);
    flushOutput();
    await sendToSupervisor({ type: 'failed', failure: failureOf(error) });
  }
}

process.on('message', (message: ToServing, handle) => {
  if (message.type === 'start') void start(message);
  else if (serving) serving.receive(message, handle as SocketHandle | undefined);
  else early.push([message, handle as SocketHandle | undefined]);
});

// Ctrl-C and systemd signal every process of the group, and the supervisor decides what follows.
process.on('SIGINT', () => {}).on('SIGHUP', () => {});
process.on('SIGTERM', () => void sendToSupervisor({ type: 'replace-me', reason: 'it was sent SIGTERM', urgent: true }));

// The supervisor is gone, and with it the one who enforces the time limit.
process.on('disconnect', () => {
  if (!serving) die();
  setTimeout(die, shutdownTimeoutMs);
  serving?.onOrphaned();
});
