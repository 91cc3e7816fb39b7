// The commands that set a project up and look at it. Names and flags only, as in program.ts.
import { type Command, Option } from 'commander';
import type { InspectOptions } from '../base/terminal.js';
import type { NodeOptions } from '../features/admin/connect.js';
import type { StubsOptions } from '../features/extensions/authoring-commands.js';
import type { DoctorOptions } from './doctor/doctor.js';
import type { ExtBuildOptions } from './ext/ext.js';
import type { InitOptions } from './init.js';

export function configOption(): Option {
  return new Option('-c, --config <FILE>', 'the configuration file (default: ./ephpm.toml, if there is one)');
}

export function secretOption(): Option {
  return new Option('--secret <TOKEN>', "the Node API's token; EPHPM_NODE_API__SECRET keeps it out of ps");
}

export function inspecting(parent: Command, usage: string, description: string): Command {
  return parent.command(usage).description(description).addOption(configOption()).option('--json', 'print JSON');
}

export function addProjectCommands(program: Command): void {
  program
    .command('init')
    .description('write an ephpm.toml for the project in this folder')
    .addOption(new Option('--minimal', 'only the address and the document root').conflicts('full'))
    .option('--full', 'every key, with comments')
    .option('-o, --output <FILE>', 'write this file; - for stdout (default: ephpm.toml)')
    .option('--force', 'overwrite the file without asking')
    .action(async (options: InitOptions) => (await import('./init.js')).init(options));

  inspecting(program, 'validate [FILE]', 'report every problem in the configuration').action(
    async (file: string | undefined, options: InspectOptions) =>
      (await import('./validate.js')).validate(file, options),
  );

  inspecting(program, 'config [SECTION]', 'print the effective configuration, and where each value came from')
    .option('--node [ADDRESS]', "that of a running server (default: this project's)")
    .addOption(secretOption())
    .action(async (section: string | undefined, options: NodeOptions) =>
      (await import('./config.js')).showConfig(section, options),
    );

  inspecting(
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
  inspecting(ext, 'list', 'list the extensions that this project has').action(async (options: InspectOptions) =>
    (await load()).list(options),
  );
  inspecting(ext, 'info <NAME>', 'describe one extension').action(async (name: string, options: InspectOptions) =>
    (await load()).info(name, options),
  );
  inspecting(ext, 'search [TEXT]', 'look for an extension by name or purpose').action(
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
  const loadModules = (): Promise<typeof import('../features/extensions/authoring-commands.js')> =>
    import('../features/extensions/authoring-commands.js');
  ext
    .command('new <NAME>')
    .description('start an extension in TypeScript, with a test')
    .addOption(configOption())
    .action(async (name: string, options: InspectOptions) => (await loadModules()).create(name, options));
  ext
    .command('stubs')
    .description("write PHP stubs of the TypeScript extensions and of ephpm's functions, for editors")
    .addOption(configOption())
    .option('-o, --output <DIR>', 'write into this folder (default: .ephpm/stubs)')
    .action(async (options: StubsOptions) => (await loadModules()).stubs(options));
  ext
    .command('remove <NAME>')
    .description('remove an extension that was added')
    .addOption(configOption())
    .action(async (name: string, options: InspectOptions) => (await load()).remove(name, options));
}
