import { randomBytes } from 'node:crypto';
import { createServer } from 'node:net';
import { system } from '../engine/system.js';
import { failureOf, UserError } from '../errors.js';
import { handleOf } from '../http/socket-handles.js';
import { type ControlAnswer, type Instance, mayControl, SOCKET_PREFIX } from './control-protocol.js';

export interface Controlled {
  describe(): Instance;
  reload(): Promise<void>;
  /** Resolves when the server has stopped. */
  stop(): Promise<void>;
}

const MAX_COMMAND_BYTES = 100;
const COMMAND_TIMEOUT_MS = 5000;

/** Listens until the process ends, and does not keep it alive. */
export function listenForCommands(target: Controlled): void {
  const fd = system().listenUnix(`\0${SOCKET_PREFIX}${randomBytes(8).toString('hex')}`);
  const server = createServer((socket) => {
    socket.unref().on('error', () => {});
    const peer = system().peerOf(handleOf(socket).fd);
    if (!mayControl(peer.uid, process.getuid?.())) {
      socket.destroy();
      return;
    }
    let received = '';
    socket.setEncoding('utf8').setTimeout(COMMAND_TIMEOUT_MS, () => socket.destroy());
    socket.on('data', async function onData(text: string) {
      received += text;
      if (received.length > MAX_COMMAND_BYTES) socket.destroy();
      if (socket.destroyed || !received.endsWith('\n')) return;
      socket.off('data', onData).setTimeout(0);
      socket.end(`${JSON.stringify(await answer(received.trim(), target))}\n`);
    });
  });
  server
    .on('error', () => {})
    .listen({ fd })
    .unref();
}

async function answer(command: string, target: Controlled): Promise<ControlAnswer> {
  try {
    if (command === '"reload"') await target.reload();
    else if (command === '"stop"') await target.stop();
    else if (command !== '"describe"') throw new UserError('This server does not know that command.');
    return { instance: target.describe() };
  } catch (error) {
    return failureOf(error);
  }
}
