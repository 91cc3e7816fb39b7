import { closeSync, readFileSync } from 'node:fs';
import { Socket } from 'node:net';
import { errorOf, UserError } from '../../base/errors.js';
import { realPathOrSame } from '../../base/real-path.js';
import { system } from '../../base/system.js';
import {
  type ControlAnswer,
  type ControlCommand,
  type ControlSuccess,
  type Instance,
  isOpenToApplication,
  mayControl,
  SOCKET_PREFIX,
} from './protocol.js';

export interface Supervisor {
  pid: number;
  uid: number;
  socketName: string;
}

export interface Described {
  server: Supervisor;
  /** Undefined if it does not answer us. */
  instance: Instance | undefined;
}

/** The members of a very large room. */
const MAX_ANSWER_BYTES = 64 << 20;
const DESCRIBE_TIMEOUT_MS = 3000;

/** Every supervisor in this network namespace, whoever owns it. */
export function listSupervisors(prefix = SOCKET_PREFIX): Supervisor[] {
  const names = readFileSync('/proc/net/unix', 'latin1').match(new RegExp(`(?<=@)${prefix}[\\da-f]+$`, 'gm'));
  return [...new Set(names)].flatMap((socketName) => supervisorAt(socketName) ?? []);
}

/** Undefined once it has ended. */
export function supervisorAt(socketName: string): Supervisor | undefined {
  try {
    const fd = system().connectUnix(`\0${socketName}`);
    const peer = system().peerOf(fd);
    closeSync(fd);
    return { ...peer, socketName };
  } catch {
    return undefined;
  }
}

export function describeAll(servers: Supervisor[]): Promise<Described[]> {
  return Promise.all(
    servers.map(async (server) => ({
      server,
      instance: await command(server, 'describe', DESCRIBE_TIMEOUT_MS).catch(() => undefined),
    })),
  );
}

/** Whether `path` is its configuration file, or else one of its folders. */
export function isFor(instance: Instance | undefined, path: string, isConfigFile: boolean): boolean {
  const own = isConfigFile ? [instance?.configFile] : (instance?.dirs ?? []);
  return own.some((one) => one !== undefined && realPathOrSame(one) === realPathOrSame(path));
}

/** Rejects with the server's own reason if the command fails. `timeoutMs` 0 waits as long as it takes. */
export async function command(server: Supervisor, name: ControlCommand, timeoutMs = 0): Promise<Instance> {
  return (await request(server, name, timeoutMs)).instance;
}

/** The same, with the whole answer, to which a feature's command adds `Fields`. */
export async function request<Fields = unknown>(
  { pid, uid, socketName }: Supervisor,
  name: ControlCommand,
  timeoutMs: number,
): Promise<ControlSuccess & Partial<Fields>> {
  if (!mayControl(process.getuid?.(), uid) && !(uid === 0 && isOpenToApplication(name)))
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
  return answer as ControlSuccess & Partial<Fields>;
}
