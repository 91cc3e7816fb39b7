import type { Command } from 'commander';
import { addInspectCommand } from '../../base/command-options.js';
import type { InspectOptions } from '../../base/terminal.js';
import type { Feature } from '../../server/feature.js';

export function addCommands(program: Command, features: readonly Feature[]): void {
  const cluster = program.command('cluster').description('look at the nodes that share a Redis');
  addInspectCommand(cluster, 'status', 'list the nodes that are up').action(async (options: InspectOptions) =>
    (await import('./status-command.js')).status(features, options),
  );
}
