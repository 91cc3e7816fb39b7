// Runs clang-tidy on native/. A file takes seconds, so its pass is remembered for exactly the same tool, rules, flags,
// source and included headers, in any checkout.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, readdirSync, readFileSync, realpathSync, writeFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { basename, dirname, join } from 'node:path';
import { text } from 'node:stream/consumers';
import { buildDir, cacheDir, projectDir } from '../php-build/paths.js';
import { say, sha256, sha256OfFile } from '../php-build/steps.js';

interface CompileCommand {
  directory: string;
  command: string;
  file: string;
}

const databaseDir = join(buildDir, 'tidy');
const passedDir = join(cacheDir, 'clang-tidy');
const ARGS = ['--quiet', '-p', databaseDir];

const output = (program: string, ...args: string[]): string =>
  execFileSync(program, args, { encoding: 'utf8', maxBuffer: 256 << 20 });
const nativeFiles = readdirSync(join(projectDir, 'native'), { recursive: true, encoding: 'utf8' })
  .map((name) => join(projectDir, 'native', name))
  .sort();

/** A file that this build leaves out, such as one for a shared libphp, gets the flags of a neighbour. */
function compileCommands(): CompileCommand[] {
  const built = JSON.parse(readFileSync(join(buildDir, 'cmake/compile_commands.json'), 'utf8')) as CompileCommand[];
  return nativeFiles
    .filter((file) => file.endsWith('.cc'))
    .map((file) => {
      const model = built.find((one) => one.file === file) ?? built.find((one) => dirname(one.file) === dirname(file));
      if (!model) throw new Error(`${file} is in a folder that native/CMakeLists.txt does not compile.`);
      return { ...model, file, command: model.command.replace(model.file, () => file) };
    });
}

/** For each source, all the files that clang reads for it. */
function inputsBySource(database: string): Map<string | undefined, string[]> {
  // Debian puts it on the PATH only under a name that has the version.
  const scanner = join(dirname(realpathSync(output('sh', '-c', 'command -v clang-tidy').trim())), 'clang-scan-deps');
  const rules = output(scanner, '--compilation-database', database).replaceAll('\\\n', '').trim().split('\n');
  return new Map(
    rules.map((rule) => {
      const [, ...inputs] = rule.split(/(?<!\\) +/).map((path) => path.replaceAll('\\ ', ' '));
      return [inputs[0], inputs];
    }),
  );
}

const hashes = new Map<string, string>();
function nameAndHash(path: string): string {
  if (!hashes.has(path)) hashes.set(path, sha256OfFile(path));
  return `${path} ${hashes.get(path)}`;
}

async function passes(file: string): Promise<boolean> {
  const child = spawn('clang-tidy', [...ARGS, file], { stdio: ['ignore', 'inherit', 'pipe'] });
  const [errors, [code]] = await Promise.all([text(child.stderr), once(child, 'close')]);
  process.stderr.write(errors.replace(/^\d+ warnings? generated\.\n/gm, ''));
  return code === 0;
}

const commands = compileCommands();
const database = join(databaseDir, 'compile_commands.json');
for (const dir of [databaseDir, passedDir]) mkdirSync(dir, { recursive: true });
writeFileSync(database, JSON.stringify(commands));

const inputs = inputsBySource(database);
const rules = [join(projectDir, '.clang-tidy'), ...nativeFiles.filter((file) => basename(file) === '.clang-tidy')];
const common = [output('clang-tidy', '--version'), ...ARGS, ...rules.map(nameAndHash)];
const pending = commands
  .map(({ file, command }) => {
    const read = inputs.get(file);
    if (!read) throw new Error(`clang-scan-deps did not list the headers of ${file}.`);
    const key = [...common, command, ...read.map(nameAndHash)].join('\n').replaceAll(projectDir, '');
    return { file, record: join(passedDir, sha256(key)) };
  })
  .filter(({ record }) => !existsSync(record));

if (pending.length > 0) say(`clang-tidy: checking ${pending.length} of ${commands.length} files ...`);
await Promise.all(
  Array.from({ length: availableParallelism() }, async () => {
    for (let next = pending.shift(); next; next = pending.shift()) {
      if (await passes(next.file)) writeFileSync(next.record, '');
      else process.exitCode = 1;
    }
  }),
);
