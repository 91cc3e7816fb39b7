import { randomBytes } from 'node:crypto';
import { createServer } from 'node:net';
import { failureOf, UserError } from '../../base/errors.js';
import { system } from '../../base/system.js';
import { handleOf } from '../../http/connections/socket-handles.js';
import type { ControlHandler } from '../supervisor/part.js';
import {
  type ControlAnswer,
  type ControlCommand,
  type Instance,
  isOpenToApplication,
  mayControl,
  SOCKET_PREFIX,
  TEST_SOCKET_PREFIX,
} from './protocol.js';

export interface CommandTarget {
  /** Of server.user. */
  readonly applicationUid: number | undefined;
  describe(): Instance;
  /** Of a feature's command. Throws if that feature is off. */
  handlerOf(kind: 'ownerCommands' | 'applicationCommands', name: string): ControlHandler | undefined;
  reload(): Promise<void>;
  /** Resolves when the server has stopped. */
  stop(): Promise<void>;
}

/** 16 MB, in base64. */
const MAX_COMMAND_BYTES = 24 << 20;
const COMMAND_TIMEOUT_MS = 5000;

/** Listens until the process ends, and does not keep it alive. */
export function listenForCommands(target: CommandTarget, isTestServer: boolean): void {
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

async function answer(line: string, isOwner: boolean, target: CommandTarget): Promise<ControlAnswer> {
  try {
    const command = JSON.parse(line) as ControlCommand;
    if (!isOwner && !isOpenToApplication(command)) throw new UserError('The server belongs to another user. Try sudo.');
    const fields = await carryOut(command, target);
    return { ...fields, instance: target.describe() };
  } catch (error) {
    return failureOf(error);
  }
}

async function carryOut(command: ControlCommand, target: CommandTarget): Promise<object> {
  if (command === 'reload' || command === 'stop') await target[command]();
  if (command === 'reload' || command === 'stop' || command === 'describe') return {};
  const isName = typeof command === 'string';
  const [name = '', argument] = isName ? [command] : (Object.entries(Object(command))[0] ?? []);
  const handler = target.handlerOf(isName ? 'ownerCommands' : 'applicationCommands', name);
  if (!handler) throw new UserError('This server does not know that command.');
  return handler(argument);
}
