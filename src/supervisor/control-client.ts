import { closeSync, readFileSync } from 'node:fs';
import { Socket } from 'node:net';
import { system } from '../engine/system.js';
import { errorOf, UserError } from '../errors.js';
import {
  type ControlAnswer,
  type ControlCommand,
  type Instance,
  mayControl,
  SOCKET_PREFIX,
} from './control-protocol.js';

export interface Supervisor {
  pid: number;
  uid: number;
  socketName: string;
}

const MAX_ANSWER_BYTES = 1 << 20;

/** Every supervisor in this network namespace, whoever owns it. */
export function listSupervisors(): Supervisor[] {
  const names = readFileSync('/proc/net/unix', 'latin1').match(new RegExp(`(?<=@)${SOCKET_PREFIX}[\\da-f]+$`, 'gm'));
  return [...new Set(names)].flatMap((socketName) => {
    try {
      const fd = system().connectUnix(`\0${socketName}`);
      const peer = system().peerOf(fd);
      closeSync(fd);
      return [{ ...peer, socketName }];
    } catch {
      // It has just ended.
      return [];
    }
  });
}

/** Rejects with the server's own reason if the command fails. `timeoutMs` 0 waits as long as it takes. */
export async function command(
  { pid, uid, socketName }: Supervisor,
  name: ControlCommand,
  timeoutMs = 0,
): Promise<Instance> {
  if (!mayControl(process.getuid?.(), uid))
    throw new UserError(`The server with pid ${pid} belongs to another user. Try sudo.`);
  let answer: ControlAnswer;
  try {
    const socket = new Socket({ fd: system().connectUnix(`\0${socketName}`), readable: true, writable: true });
    socket.setEncoding('utf8').setTimeout(timeoutMs, () => socket.destroy());
    socket.write(`${JSON.stringify(name)}\n`);
    let text = '';
    for await (const part of socket) {
      text += part;
      if (text.length > MAX_ANSWER_BYTES) break;
    }
    answer = JSON.parse(text) as ControlAnswer;
  } catch {
    throw new UserError(`The server with pid ${pid} did not answer.`);
  }
  if ('error' in answer) throw errorOf(answer);
  return answer.instance;
}
