// Runs the host calls of one PHP CLI process. native/cli/helper.cc starts it, and describes the frames.
import { statSync } from 'node:fs';
import { Socket } from 'node:net';
import { dirname, resolve } from 'node:path';
import { callHost, type HostFunctions } from '../engine/host-calls.js';
import { UserError } from '../errors.js';
import { checkUpdate } from '../realtime/update.js';
import {
  command,
  describeAll,
  isFor,
  listSupervisors,
  type Supervisor,
  supervisorAt,
} from '../supervisor/control-client.js';

const SOCKET_FD = 3;
const HEADER_SIZE = 8;
const ANSWER_TIMEOUT_MS = 10_000;

const [cwd = '/', script = ''] = process.argv.slice(2);
let known: Supervisor | undefined;

/** The server that uses the script's configuration file, or else runs for its folder. */
async function findServer(): Promise<Supervisor> {
  const config = process.env._EPHPM_CONFIG || process.env.EPHPM_CONFIG;
  const scriptFile = resolve(cwd, script);
  // The second is for bin/console.
  const scriptDirs = statSync(scriptFile, { throwIfNoEntry: false })?.isFile()
    ? [dirname(scriptFile), dirname(dirname(scriptFile))]
    : [];
  const wanted = config ? [resolve(cwd, config)] : [...scriptDirs, cwd];
  const servers = await describeAll(listSupervisors());
  for (const path of wanted) {
    // Any user can run a server that claims the folder, and would be sent private updates.
    const trusted = [0, process.getuid?.(), statSync(path, { throwIfNoEntry: false })?.uid];
    const found = servers.filter(({ instance }) => isFor(instance, path, Boolean(config))).map(({ server }) => server);
    const [first, second] = found.filter(({ uid }) => trusted.includes(uid));
    if (second) throw new UserError(`several servers are running for ${path}. Name one with --config`);
    if (first) return first;
    if (found[0]) throw new UserError(`the server for ${path} belongs to uid ${found[0].uid}. Run this as that user`);
  }
  throw new UserError(`no Mercure hub is running, because no ephpm is serving ${wanted[0]}`);
}

const functions: HostFunctions = {
  async mercure_publish(args) {
    const update = checkUpdate(args);
    // A queue worker outlives servers.
    if (!known || supervisorAt(known.socketName)?.uid !== known.uid) known = await findServer();
    await command(known, { publish: update }, ANSWER_TIMEOUT_MS);
    return update.id;
  },
};

const socket = new Socket({ fd: SOCKET_FD, readable: true, writable: true });
let received = Buffer.alloc(0);
// PHP waits for each reply, so a chunk never holds the start of the next call.
for await (const chunk of socket as AsyncIterable<Buffer>) {
  received = Buffer.concat([received, chunk]);
  if (received.length < HEADER_SIZE) continue;
  const argsStart = HEADER_SIZE + received.readUInt32LE(0);
  if (received.length < argsStart + received.readUInt32LE(4)) continue;
  const name = received.toString('utf8', HEADER_SIZE, argsStart);
  const { outcome, text } = await callHost(functions, name, received.subarray(argsStart));
  received = Buffer.alloc(0);
  const header = Buffer.alloc(HEADER_SIZE);
  header.writeUInt32LE(Buffer.byteLength(text), header.writeUInt32LE(outcome));
  socket.write(Buffer.concat([header, Buffer.from(text)]));
}
