// The commands that set a project up and look at it. Names and flags only, as in program.ts.

import { type Command, Option } from 'commander';
import { addInspectCommand, configOption } from '../base/command-options.js';
import type { InspectOptions } from '../base/terminal.js';
import type { DoctorOptions } from './doctor/doctor.js';
import type { ExtBuildOptions } from './ext/ext.js';
import type { InitOptions } from './init.js';

export function addProjectCommands(program: Command): void {
  program
    .command('init')
    .description('write an ephpm.toml for the project in this folder')
    .addOption(new Option('--minimal', 'only the address and the document root').conflicts('full'))
    .option('--full', 'every key, with comments')
    .option('-o, --output <FILE>', 'write this file; - for stdout (default: ephpm.toml)')
    .option('--force', 'overwrite the file without asking')
    .action(async (options: InitOptions) => (await import('./init.js')).init(options));

  addInspectCommand(program, 'validate [FILE]', 'report every problem in the configuration').action(
    async (file: string | undefined, options: InspectOptions) =>
      (await import('./validate.js')).validate(file, options),
  );

  addInspectCommand(
    program,
    'config [SECTION]',
    'print the effective configuration, and where each value came from',
  ).action(async (section: string | undefined, options: InspectOptions) =>
    (await import('./config.js')).showConfig(section, options),
  );

  addInspectCommand(
    program,
    'doctor [DOCROOT]',
    'check PHP, the port, the database and the extensions that the application needs',
  )
    .option('--no-scan', "do not read the application's source")
    .addOption(new Option('--scan-only', 'check only the extensions').conflicts('scan'))
    .action(async (docroot: string | undefined, options: DoctorOptions) =>
      (await import('./doctor/doctor.js')).doctor(docroot, options),
    );

  addExtensionCommands(program.command('ext').description('list, write and build PHP extensions'));
}

function addExtensionCommands(ext: Command): void {
  const load = (): Promise<typeof import('./ext/ext.js')> => import('./ext/ext.js');
  addInspectCommand(ext, 'list', 'list the extensions that this project has').action(async (options: InspectOptions) =>
    (await load()).list(options),
  );
  addInspectCommand(ext, 'info <NAME>', 'describe one extension').action(
    async (name: string, options: InspectOptions) => (await load()).info(name, options),
  );
  addInspectCommand(ext, 'search [TEXT]', 'look for an extension by name or purpose').action(
    async (text: string | undefined, options: InspectOptions) => (await load()).search(text ?? '', options),
  );
  ext
    .command('build')
    .description('compile extensions for this project')
    .argument('[FLAGS...]', 'after --, flags for the configure script of those given with --add')
    .addOption(configOption())
    .addOption(
      new Option('--suite <NAME>', 'all that this kind of application can use').choices([
        'core',
        'wordpress',
        'laravel',
        'full',
      ]),
    )
    .option(
      '--add <NAME[@VERSION]>',
      'an extension, or the path of its source; may be repeated',
      (value, earlier: string[] = []) => [...earlier, value],
    )
    .option('--dev', 'xdebug and pcov')
    .option('--mirror <URL>', 'use this copy of https://pecl.php.net')
    .action(async (flags: string[], options: ExtBuildOptions) => (await load()).build(flags, options));
  ext
    .command('remove <NAME>')
    .description('remove an extension that was added')
    .addOption(configOption())
    .action(async (name: string, options: InspectOptions) => (await load()).remove(name, options));
}
