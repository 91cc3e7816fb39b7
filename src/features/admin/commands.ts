import type { Command } from 'commander';
import { commandNamed, configOption } from '../../base/command-options.js';
import type { Feature } from '../../server/feature.js';
import { addNodeCommand, type NodeRequest, secretOption } from './command-options.js';

function filtering(command: Command): Command {
  return command
    .option('--min-duration <TIME>', 'only those that took this long, such as 250ms')
    .option('--status <CODE>', 'only those with this status, such as 404 or 5xx')
    .option('--limit <N>', 'how many to list (default: 20)');
}

export function addCommands(program: Command, features: readonly Feature[]): void {
  const given = <Flags>(command: Command): NodeRequest<Flags> => ({
    ...command.optsWithGlobals<Flags & object>(),
    features,
  });
  const status = (): Promise<typeof import('./status-command.js')> => import('./status-command.js');
  const tracing = (): Promise<typeof import('./traces-command.js')> => import('./traces-command.js');

  addNodeCommand(program, 'status', 'show how a running server is doing').action(async (_: unknown, self: Command) =>
    (await status()).showStatus(given(self)),
  );

  const workers = addNodeCommand(program, 'workers', 'show what each PHP thread is doing').action(
    async (_: unknown, self: Command) => (await status()).showThreads(given(self)),
  );
  addNodeCommand(workers, 'restart', 'boot the worker scripts again, with fresh code')
    .option('--id <N>', 'only this thread')
    .action(async (_: unknown, self: Command) => (await status()).restart(given(self)));

  const traces = filtering(addNodeCommand(program, 'traces', 'list recent, slow and failed requests'))
    .option('--slowest', 'sort by duration')
    .action(async (_: unknown, self: Command) => (await tracing()).list(given(self)));
  addNodeCommand(traces, 'show <ID>', 'show where one request spent its time').action(
    async (id: string, _: unknown, self: Command) => (await tracing()).show(id, given(self)),
  );
  filtering(addNodeCommand(traces, 'tail', 'print traces as they are kept')).action(async (_: unknown, self: Command) =>
    (await tracing()).tail(given(self)),
  );

  commandNamed(program, 'config')
    .option('--node [ADDRESS]', "that of a running server (default: this project's)")
    .addOption(secretOption())
    .action(async (section: string | undefined, _: unknown, self: Command) =>
      (await import('./config-command.js')).showConfig(section, given(self)),
    );

  program
    .command('admin')
    .description('serve a dashboard of one or more running servers')
    .addOption(configOption())
    .option('--nodes <ADDRESSES>', "their Node APIs, with commas between (default: this project's server)")
    .addOption(secretOption())
    .option('-l, --listen <ADDRESS>', 'where to serve it', '127.0.0.1:9091')
    .action(async (_: unknown, self: Command) => (await import('./dashboard-command.js')).admin(given(self)));
}
