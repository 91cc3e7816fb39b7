// Runs the host calls of one PHP CLI process. native/cli/helper.cc starts it.

import { describeError } from './base/errors.js';
import { HelperChannel } from './cli/helper-channel.js';
import { createHost, failureReply, type HostFunction, HostOutcome } from './engine/host-calls.js';
import type { CliExtensions } from './engine/settings.js';
import { features } from './features/index.js';
import { CliCaller } from './server/control/project-server.js';

/** For extensions to stop in, once the script has been killed. */
const ORPHAN_MS = 30_000;

const [cwd = '/'] = process.argv.slice(2);
const caller = new CliCaller(features, cwd);
const functions: Record<string, HostFunction> = {};
for (const module of await Promise.all(features.map((feature) => feature.cliFunctions?.())))
  Object.assign(functions, module?.functionsFor(caller));

const configured = process.env._EPHPM_EXTENSIONS;
// A PHP that an extension runs as it loads would load it again, without end.
delete process.env._EPHPM_EXTENSIONS;
let fault: unknown;
const extensions = await (async () => {
  if (configured === undefined) return undefined;
  for (const stream of [process.stdout, process.stderr]) keepBlocking(stream);
  process.on('unhandledRejection', (error) => console.error(`A rejection was not handled: ${describeError(error)}`));
  return features.find(({ cliHost }) => cliHost)?.cliHost?.(JSON.parse(configured) as CliExtensions, functions);
})().catch((error) => {
  fault = error;
  return undefined;
});
const host = createHost(functions, extensions);

/**
 * Node makes a pipe non-blocking, and PHP shares this one: its fwrite() would drop what a full pipe does not take.
 * And process.exit() would drop what Node has queued.
 */
function keepBlocking(stream: object): void {
  (stream as { _handle?: { setBlocking?(blocking: boolean): void } })._handle?.setBlocking?.(true);
}

let stopping: Promise<void> | undefined;
function stop(): Promise<void> {
  stopping ??= extensions?.stop() ?? Promise.resolve();
  return stopping;
}

function onCall(name: string, args: Buffer, wantsReply: boolean): void {
  const call = { name, args, thread: 0, pool: undefined, job: 0 };
  const outcome = HostOutcome.result;
  if (name === '!script') {
    caller.script = args.toString();
  } else if (!wantsReply) {
    host.notice(call);
  } else if (fault) {
    channel.reply(failureReply(fault));
  } else if (name === '!manifest') {
    channel.reply({ outcome, bytes: extensions?.manifest ?? Buffer.alloc(0) });
  } else if (name === '!stop') {
    // A fork that lives on may hold the socket open.
    void stop().then(() => channel.reply({ outcome, bytes: Buffer.alloc(0) }, () => process.exit()));
  } else {
    const reply = host.call(call);
    if (reply instanceof Promise) void reply.then((settled) => channel.reply(settled));
    else channel.reply(reply);
  }
}

const channel = new HelperChannel({
  onCall,
  onClose: () => {
    setTimeout(() => process.kill(process.pid, 'SIGKILL'), ORPHAN_MS);
    void stop().then(() => process.exit());
  },
});
