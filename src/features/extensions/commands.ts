import type { Command } from 'commander';
import { commandNamed, configOption } from '../../base/command-options.js';
import type { InspectOptions } from '../../base/terminal.js';
import type { Feature } from '../../server/feature.js';
import type { StubsOptions } from './authoring-commands.js';

export function addCommands(program: Command, features: readonly Feature[]): void {
  const ext = commandNamed(program, 'ext');
  const load = (): Promise<typeof import('./authoring-commands.js')> => import('./authoring-commands.js');
  ext
    .command('new <NAME>')
    .description('start an extension in TypeScript, with a test')
    .addOption(configOption())
    .action(async (name: string, options: InspectOptions) => (await load()).create(features, name, options));
  ext
    .command('stubs')
    .description("write PHP stubs of the TypeScript extensions and of ephpm's functions, for editors")
    .addOption(configOption())
    .option('-o, --output <DIR>', 'write into this folder (default: .ephpm/stubs)')
    .action(async (options: StubsOptions) => (await load()).stubs(features, options));
}
