import { randomBytes } from 'node:crypto';
import { createServer } from 'node:net';
import { failureOf, UserError } from '../../base/errors.js';
import { system } from '../../base/system.js';
import type { Command, Outcome } from '../../features/websocket/operations.js';
import { handleOf } from '../../http/connections/socket-handles.js';
import {
  type ControlAnswer,
  type ControlCommand,
  type Instance,
  isOpenToApplication,
  mayControl,
  SOCKET_PREFIX,
  TEST_SOCKET_PREFIX,
} from './protocol.js';

export interface Controlled {
  /** Of server.user. */
  readonly applicationUid: number | undefined;
  readonly token: string | undefined;
  describe(): Instance;
  publish(update: unknown): Promise<void>;
  relay(command: Command): Promise<Outcome>;
  reload(): Promise<void>;
  /** Resolves when the server has stopped. */
  stop(): Promise<void>;
}

/** The largest WebSocket message, in base64. */
const MAX_COMMAND_BYTES = 24 << 20;
const COMMAND_TIMEOUT_MS = 5000;

/** Listens until the process ends, and does not keep it alive. */
export function listenForCommands(target: Controlled, isTestServer: boolean): void {
  const fd = system().listenUnix(
    `\0${isTestServer ? TEST_SOCKET_PREFIX : SOCKET_PREFIX}${randomBytes(8).toString('hex')}`,
  );
  const server = createServer((socket) => {
    socket.unref().on('error', () => {});
    const peer = system().peerOf(handleOf(socket).fd);
    const isOwner = mayControl(peer.uid, process.getuid?.());
    if (!isOwner && peer.uid !== target.applicationUid) {
      socket.destroy();
      return;
    }
    let received = '';
    socket.setEncoding('utf8').setTimeout(COMMAND_TIMEOUT_MS, () => socket.destroy());
    socket.on('data', async function onData(text: string) {
      received += text;
      if (received.length > MAX_COMMAND_BYTES) socket.destroy();
      if (socket.destroyed || !text.endsWith('\n')) return;
      socket.off('data', onData).setTimeout(0);
      socket.end(`${JSON.stringify(await answer(received, isOwner, target))}\n`);
    });
  });
  server
    .on('error', () => {})
    .listen({ fd })
    .unref();
}

async function answer(line: string, isOwner: boolean, target: Controlled): Promise<ControlAnswer> {
  try {
    const command = JSON.parse(line) as ControlCommand;
    if (!isOwner && !isOpenToApplication(command)) throw new UserError('The server belongs to another user. Try sudo.');
    if (Object.hasOwn(Object(command), 'websocket'))
      return {
        instance: target.describe(),
        outcome: await target.relay((command as { websocket: Command }).websocket),
      };
    if (command === 'token') return { instance: target.describe(), token: target.token };
    if (command === 'reload') await target.reload();
    else if (command === 'stop') await target.stop();
    else if (Object.hasOwn(Object(command), 'publish')) await target.publish((command as { publish: unknown }).publish);
    else if (command !== 'describe') throw new UserError('This server does not know that command.');
    return { instance: target.describe() };
  } catch (error) {
    return failureOf(error);
  }
}
