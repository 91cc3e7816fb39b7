// ephpm db. Names and flags only, as in program.ts.
import type { Command } from 'commander';
import type { InspectOptions } from '../../base/terminal.js';
import { inspecting } from '../../cli/project-commands.js';
import { asking } from '../admin/commands.js';
import type { DbOptions } from './proxy-commands.js';

function listing(command: Command, usual: string): Command {
  return command
    .option('--sort <BY>', `total, mean, worst, count, errors or time (default: ${usual})`)
    .option('--limit <N>', 'how many to list (default: 20)')
    .option('--since <TIME>', 'only those seen in this last while, such as 15m');
}

export function addDbCommands(program: Command): void {
  const db = program.command('db').description('look at the database proxy and its queries');
  const run = (name: 'status' | 'pool' | 'drain' | 'digests' | 'digest' | 'reset' | 'slow') =>
    async function (this: Command): Promise<void> {
      await (await import('./proxy-commands.js'))[name](this.optsWithGlobals<DbOptions>(), this.args[0] ?? '');
    };

  asking(db, 'status', 'show the proxy, the database and its replicas').action(run('status'));
  const pool = asking(db, 'pool', "show each server's connections").action(run('pool'));
  asking(pool, 'drain', 'replace the connections: idle ones now, and the others when they come back').action(
    run('drain'),
  );
  const digests = listing(asking(db, 'digests', 'list the kinds of query, and what they cost'), 'total').action(
    run('digests'),
  );
  asking(digests, 'reset', 'forget the digests and the slow queries').action(run('reset'));
  asking(db, 'digest <ID>', 'show one of them').action(run('digest'));
  listing(asking(db, 'slow', 'list the slow queries'), 'time')
    .option('--with-explain', 'add the plan of each, without running it')
    .action(run('slow'));
  inspecting(db, 'query <SQL>', "run one statement on the project's database")
    .option('--limit <N>', 'how many rows to print (default: all)')
    .action(async (sql: string, options: InspectOptions) => (await import('./query-command.js')).query(sql, options));
}
