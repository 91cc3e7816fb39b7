import type { Command } from 'commander';
import { addInspectCommand } from '../../base/command-options.js';
import type { InspectOptions } from '../../base/terminal.js';
import type { Feature } from '../../server/feature.js';
import { addNodeCommand } from '../admin/public.js';
import type { DbOptions } from './proxy-commands.js';

function listing(command: Command, usual: string): Command {
  return command
    .option('--sort <BY>', `total, mean, worst, count, errors or time (default: ${usual})`)
    .option('--limit <N>', 'how many to list (default: 20)')
    .option('--since <TIME>', 'only those seen in this last while, such as 15m');
}

export function addCommands(program: Command, features: readonly Feature[]): void {
  const db = program.command('db').description('look at the database proxy and its queries');
  const run = (name: 'status' | 'pool' | 'drain' | 'digests' | 'digest' | 'reset' | 'slow') =>
    async function (this: Command): Promise<void> {
      await (await import('./proxy-commands.js'))[name](
        { ...this.optsWithGlobals<DbOptions>(), features },
        this.args[0] ?? '',
      );
    };

  addNodeCommand(db, 'status', 'show the proxy, the database and its replicas').action(run('status'));
  const pool = addNodeCommand(db, 'pool', "show each server's connections").action(run('pool'));
  addNodeCommand(pool, 'drain', 'replace the connections: idle ones now, and the others when they come back').action(
    run('drain'),
  );
  const digests = listing(addNodeCommand(db, 'digests', 'list the kinds of query, and what they cost'), 'total').action(
    run('digests'),
  );
  addNodeCommand(digests, 'reset', 'forget the digests and the slow queries').action(run('reset'));
  addNodeCommand(db, 'digest <ID>', 'show one of them').action(run('digest'));
  listing(addNodeCommand(db, 'slow', 'list the slow queries'), 'time')
    .option('--with-explain', 'add the plan of each, without running it')
    .action(run('slow'));
  addInspectCommand(db, 'query <SQL>', "run one statement on the project's database")
    .option('--limit <N>', 'how many rows to print (default: all)')
    .action(async (sql: string, options: InspectOptions) =>
      (await import('./query-command.js')).query(features, sql, options),
    );
}
