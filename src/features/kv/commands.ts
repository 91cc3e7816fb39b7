import type { Command } from 'commander';
import { addInspectCommand } from '../../base/command-options.js';
import type { Feature } from '../../server/feature.js';
import type { KvActions, KvOptions } from './key-commands.js';

export function addCommands(program: Command, features: readonly Feature[]): void {
  const kv = program.command('kv').description("look at and change the project's KV store");
  const add = (name: keyof KvActions, usage: string, description: string): Command =>
    addInspectCommand(kv, `${name} ${usage}`.trim(), description)
      .option('--site <HOST>', 'the site whose keys to use (default: the one for this folder)')
      .option('--db <N>', "the Redis database, 0 to 15 (default: 0, which is PHP's)")
      .action(async function (this: Command) {
        await (await import('./key-commands.js')).runKv(features, name, this.args, this.opts<KvOptions>());
      });
  const TTL = ['--ttl <TIME>', 'let it expire after these seconds, or a duration such as 5m'] as const;

  add('ping', '', 'check that the store answers');
  add('get', '<KEY>', "print a key's value");
  add('set', '<KEY> [VALUE]', 'set a key; with no VALUE, to what stdin holds').option(...TTL);
  add('del', '<KEY...>', 'remove keys');
  add('keys', '[PATTERN]', 'list the keys, or those like user:*');
  add('count', '[PATTERN]', 'count them');
  add('incr', '<KEY>', 'add to a counter')
    .option('--by <N>', 'how much (default: 1)')
    .option(...TTL);
  add('ttl', '<KEY>', 'print the seconds that a key has left; -1 for no expiry, -2 if it is missing');
  add('hgetall', '<KEY>', "print a hash's fields");
  add('types', '[PATTERN]', 'count the strings and the hashes');
  add('stats', '', 'show where the store is, and how full');
  add('flush', '', "remove all of a site's keys").option('--yes', 'really');
  add('export', '[FILE]', "write a site's keys to a file, or to stdout");
  add('import', '[FILE]', 'read such a file, or stdin');
}
