import type { Command } from 'commander';
import { addInspectCommand } from '../../base/command-options.js';
import type { Feature } from '../../server/feature.js';
import type { RouteOptions } from './route-command.js';

export function addCommands(program: Command, features: readonly Feature[]): void {
  addInspectCommand(program, 'route <URL>', 'show the rules that a request meets, and what answers it')
    .option('-X, --method <METHOD>', 'its method', 'GET')
    .option('-H, --header <LINE>', 'a header, as in "Cookie: a=1"; may be repeated', (line, earlier: string[] = []) => [
      ...earlier,
      line,
    ])
    .option('--client <ADDRESS>', 'where it comes from', '127.0.0.1')
    .option('--php-root <DIR>', 'the folder that is served')
    .action(async (url: string, options: RouteOptions) =>
      (await import('./route-command.js')).showRoute(features, url, options),
    );
}
