// The commands that ask a running server. Names and flags only, as in program.ts.
import type { Command } from 'commander';
import { configOption, inspecting, secretOption } from '../../cli/project-commands.js';
import type { NodeOptions } from './connect.js';
import type { AdminOptions } from './dashboard-command.js';
import type { TraceOptions } from './traces-command.js';

export function asking(parent: Command, usage: string, description: string): Command {
  return inspecting(parent, usage, description)
    .option('--pid <PID>', 'the server with this pid (default: the one for this folder)')
    .option('--node <ADDRESS>', 'the server whose Node API is at this HOST:PORT')
    .addOption(secretOption());
}

function filtering(command: Command): Command {
  return command
    .option('--min-duration <TIME>', 'only those that took this long, such as 250ms')
    .option('--status <CODE>', 'only those with this status, such as 404 or 5xx')
    .option('--limit <N>', 'how many to list (default: 20)');
}

export function addNodeCommands(program: Command): void {
  const status = (): Promise<typeof import('./status-command.js')> => import('./status-command.js');
  const tracing = (): Promise<typeof import('./traces-command.js')> => import('./traces-command.js');

  asking(program, 'status', 'show how a running server is doing').action(async (options: NodeOptions) =>
    (await status()).showStatus(options),
  );

  const workers = asking(program, 'workers', 'show what each PHP thread is doing').action(
    async (options: NodeOptions) => (await status()).showThreads(options),
  );
  asking(workers, 'restart', 'boot the worker scripts again, with fresh code')
    .option('--id <N>', 'only this thread')
    .action(async (_: unknown, self: Command) => (await status()).restart(self.optsWithGlobals()));

  const traces = filtering(asking(program, 'traces', 'list recent, slow and failed requests'))
    .option('--slowest', 'sort by duration')
    .action(async (options: TraceOptions) => (await tracing()).list(options));
  asking(traces, 'show <ID>', 'show where one request spent its time').action(
    async (id: string, _: unknown, self: Command) => (await tracing()).show(id, self.optsWithGlobals()),
  );
  filtering(asking(traces, 'tail', 'print traces as they are kept')).action(async (_: unknown, self: Command) =>
    (await tracing()).tail(self.optsWithGlobals()),
  );

  program
    .command('admin')
    .description('serve a dashboard of one or more running servers')
    .addOption(configOption())
    .option('--nodes <ADDRESSES>', "their Node APIs, with commas between (default: this project's server)")
    .addOption(secretOption())
    .option('-l, --listen <ADDRESS>', 'where to serve it', '127.0.0.1:9091')
    .action(async (options: AdminOptions) => (await import('./dashboard-command.js')).admin(options));
}
