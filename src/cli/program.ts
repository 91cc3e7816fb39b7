import { Command, Option } from 'commander';
import { commandNamed, configOption } from '../base/command-options.js';
import { version } from '../base/version.js';
import type { Flag } from '../config/load.js';
import { features } from '../features/index.js';
import type { ControlOptions } from '../server/control/find-server.js';
import { addProjectCommands } from './project-commands.js';
import type { ServeOptions } from './serve.js';
import type { TestRunOptions } from './test.js';

function workerOption(): Option {
  return new Option(
    '-w, --worker <FILE>',
    'keep this script in memory; FILE,N gives it N threads; may be repeated',
  ).argParser((value, earlier: string[] = []) => [...earlier, value]);
}

function watchOption(): Option {
  return new Option('--watch [GLOB]', 'restart workers when files change; may be repeated')
    .preset('')
    .argParser((value, earlier: (string | true)[] = []) => [...earlier, value || (true as const)]);
}

function featureFlags(options: object): Flag[] {
  const values: Record<string, unknown> = { ...options };
  return features
    .flatMap(({ flags = [] }) => flags)
    .map(({ flag, key }) => {
      const option = new Option(flag);
      return { key, flag: option.long ?? flag, value: values[option.attributeName()] };
    });
}

/** Names and flags only. Each command's code is loaded when it runs. `serve` is spared the features' commands. */
export async function createProgram(command?: string): Promise<Command> {
  const program = new Command('ephpm')
    .description('A PHP application server')
    .version(version, '-v, --version', "print ephpm's version number")
    .enablePositionalOptions()
    .exitOverride(({ exitCode }) => process.exit(exitCode === 0 ? 0 : 2));

  program
    .command('serve')
    .description('serve a PHP site')
    .argument(
      '[DOCROOT]',
      'the folder to serve (default: public/, web/ or the like if it has index.php, else this folder)',
    )
    .addOption(configOption())
    .option('-l, --listen <ADDRESS>', 'HOST:PORT, :PORT or unix:PATH (default: 127.0.0.1:8080)')
    .option('--php-root <DIR>', 'the folder to serve, exactly as given')
    .option('--workers <N>', 'PHP threads per pool (default: from the CPU count)')
    .addOption(workerOption())
    .addOption(watchOption())
    .option('--test', 'use SQLite, show errors and log at level debug')
    .addOption(new Option('--db-memory', 'with --test: keep the database in memory').conflicts('dbTemp'))
    .option('--db-temp', 'with --test: keep the database in a temp file')
    .option('--log-level <LEVEL>', 'trace, debug, info, warn, error, fatal or silent')
    .option('--daemon', 'go into the background once the server is ready')
    .option('--pid-file <FILE>', "write the supervisor's pid to this file")
    .action(async (docroot: string | undefined, options: ServeOptions) => {
      await (await import('./serve.js')).serve(docroot, options, featureFlags(options));
    });

  program
    .command('php-server')
    .description("serve a PHP site, with the flags of FrankenPHP's php-server")
    .option('-r, --root <DIR>', 'the folder to serve')
    .option('-l, --listen <ADDRESS>', 'HOST:PORT, :PORT or unix:PATH (default: 127.0.0.1:8080)')
    .addOption(workerOption())
    .addOption(watchOption())
    .option('-v, --debug', 'log at level debug')
    .action(async (options: ServeOptions) => {
      await (await import('./serve.js')).serve(undefined, options, featureFlags(options));
    });

  const controls = {
    reload: 'take up new code and configuration without dropping a request',
    stop: 'let running requests finish, then stop',
  };
  for (const name of ['reload', 'stop'] as const) {
    program
      .command(name)
      .description(controls[name])
      .option('-c, --config <FILE>', 'the server that uses this file (default: the one for this folder)')
      .option('--pid-file <FILE>', 'the server whose pid is in this file')
      .option('--pid <PID>', 'the server with this pid')
      .action(async (options: ControlOptions) => (await import('./control.js'))[name](options));
  }

  addProjectCommands(program);
  for (const { command, flag, description } of features.flatMap(({ flags = [] }) => flags))
    commandNamed(program, command).option(flag, description);
  for (const module of await Promise.all(command === 'serve' ? [] : features.map((feature) => feature.commands?.())))
    module?.addCommands(program, features);

  program
    .command('test')
    .description("run a command beside a test server, on ephpm's PHP")
    .argument('<COMMAND...>', 'after --, the command and its arguments')
    .passThroughOptions()
    .addOption(configOption())
    .option('--php-root <DIR>', 'the folder to serve')
    .addOption(workerOption())
    .option('--db-persist <FILE>', 'use this SQLite file, and keep it')
    .action(async (command: string[], options: TestRunOptions) => {
      process.exitCode = await (await import('./test.js')).runTests(command, options);
    });

  // Listed for the help. cli-main.ts runs it.
  program
    .command('php')
    .alias('php-cli')
    .description('the PHP command line; also: php run FILE, eval CODE, version, info, extensions, repl')
    .argument('[ARGS...]', 'anything that php takes; see ephpm php --help');

  program
    .command('version')
    .description('print the versions of ephpm, PHP and Node.js')
    .option('--json', 'print them as JSON')
    .action(async (options: { json?: boolean }) => (await import('./version.js')).printVersions(options));

  return program;
}
