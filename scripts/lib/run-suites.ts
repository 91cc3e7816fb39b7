// Finds the test files and runs them, the longest first.
import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, statSync, writeFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join, relative, resolve } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { run } from 'node:test';
import { spec } from 'node:test/reporters';
import { cacheDir, projectDir } from '../../php-build/paths.js';
import { SetupError } from '../../php-build/steps.js';

/**
 * A test file joins a selection with a first line such as `// @tags sanitize branches`.
 * `sanitize` is for test:sanitize, `branches` for test:php, and `slow` keeps a file out of test:quick.
 */
const TAGS = ['sanitize', 'branches', 'slow'] as const;
type Tag = (typeof TAGS)[number];

/** Milliseconds by file, from earlier runs of any checkout. They decide the order and nothing else. */
type Durations = Record<string, number>;
const durationsFile = join(cacheDir, 'test-durations.json');

interface Completed {
  name: string;
  details: { duration_ms: number; passed: boolean };
}

/** The test files in `paths`, which are files or folders. All are relative to the checkout. */
export function testFiles(paths: string[] = ['test']): string[] {
  const files = paths.flatMap((path) => {
    const full = resolve(projectDir, path);
    const isFolder = statSync(full, { throwIfNoEntry: false })?.isDirectory();
    const names = isFolder ? readdirSync(full, { recursive: true, encoding: 'utf8' }) : [''];
    const found = names.map((name) => join(full, name)).filter((file) => file.endsWith('.test.js') && existsSync(file));
    if (found.length === 0) throw new SetupError(`${path} has no tests. Give a folder or a file, such as test/http.`);
    return found.map((file) => relative(projectDir, file));
  });
  return [...new Set(files)].sort();
}

export function hasTag(file: string, tag: Tag): boolean {
  const tags = /^\/\/ @tags (.*)/m.exec(readFileSync(join(projectDir, file), 'utf8'))?.[1]?.split(' ') ?? [];
  const unknown = tags.find((name) => !TAGS.some((known) => known === name));
  if (unknown !== undefined)
    throw new SetupError(`${file}: unknown tag "${unknown}". The tags are ${TAGS.join(', ')}.`);
  return tags.includes(tag);
}

/** The files in `paths` if there are any, else all that have the tag. */
export function selectFiles(paths: string[], tag: Tag): string[] {
  return paths.length > 0 ? testFiles(paths) : testFiles().filter((file) => hasTag(file, tag));
}

/** Resolves to whether all passed. Tests spend much of their time waiting, so more run at once than there are cores. */
export async function runSuites(files: string[], concurrency = 2 * availableParallelism()): Promise<boolean> {
  if (files.length === 0) throw new SetupError('No test file is selected.');
  const earlier = readDurations();
  // A new file may be long too.
  const expected = (file: string): number => earlier[file] ?? Number.MAX_SAFE_INTEGER;
  const ordered = files.toSorted((a, b) => expected(b) - expected(a));

  process.chdir(projectDir);
  const durations: Durations = {};
  let passed = true;
  const events = run({ files: ordered, concurrency })
    .on('test:fail', () => {
      passed = false;
    })
    .on('test:complete', ({ name, details }: Completed) => {
      if (files.includes(name) && details.passed) durations[name] = Math.round(details.duration_ms);
    });
  await pipeline(events, new spec(), process.stdout, { end: false });
  if (!process.env.VARIANT_ENV) writeDurations({ ...readDurations(), ...durations });
  return passed;
}

/** Runs the tests on another build. They give `variables` to ephpm's processes, and not to themselves. */
export function runVariant(files: string[], variables: Record<string, string>): Promise<boolean> {
  process.env.VARIANT_ENV = JSON.stringify(variables);
  return runSuites(files, availableParallelism());
}

function readDurations(): Durations {
  return existsSync(durationsFile) ? (JSON.parse(readFileSync(durationsFile, 'utf8')) as Durations) : {};
}

function writeDurations(durations: Durations): void {
  mkdirSync(cacheDir, { recursive: true });
  const partial = `${durationsFile}.${process.pid}`;
  writeFileSync(partial, JSON.stringify(durations, null, 2));
  renameSync(partial, durationsFile);
}
