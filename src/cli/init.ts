import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join, relative, resolve } from 'node:path';
import { createInterface } from 'node:readline/promises';
import { errorMessage, UserError } from '../base/errors.js';
import { installDir } from '../base/native-files.js';
import { webRootIn } from '../config/web-root.js';
import { features } from '../features/index.js';
import { type Framework, frameworkIn, requiresPackage, wordpressDir } from './framework.js';

const NO_UPLOADED_SCRIPTS = 'blocked_paths = ["{wp-content,app}/uploads/*.php"]';

export interface InitOptions {
  minimal?: boolean;
  full?: boolean;
  output?: string;
  force?: boolean;
}

interface Project {
  framework: Framework | undefined;
  /** These are TOML strings, with paths that start at the file. */
  root: string;
  worker: string | undefined;
  /** Lines for [server] that the site does not work without. */
  needed: string[];
}

const OCTANE_WORKER = 'vendor/laravel/octane/bin/frankenphp-worker.php';

export async function init({ minimal, full, output = 'ephpm.toml', force }: InitOptions): Promise<void> {
  const path = resolve(output);
  const project = await describe(process.cwd(), output === '-' ? process.cwd() : dirname(path));
  const text = full ? fullFile(project) : minimal ? minimalFile(project) : usualFile(project);
  if (output === '-') {
    process.stdout.write(text);
    return;
  }
  const exists = existsSync(path);
  if (exists && !force && !(await confirm(`${output} exists. Overwrite it? [y/N] `)))
    throw new UserError(`${output} exists, and was left as it is. Pass --force to overwrite it, or --output FILE.`);
  try {
    writeFileSync(path, text, { flag: exists ? 'w' : 'wx' });
  } catch (error) {
    throw new UserError(`Cannot write ${output}: ${errorMessage(error)}.`);
  }
  const flag = output === 'ephpm.toml' ? '' : ` --config ${output}`;
  console.log(
    `Wrote ${output}${project.framework ? ` for ${project.framework}` : ''}. Next: ephpm doctor${flag}, then ephpm serve${flag}`,
  );
}

async function confirm(question: string): Promise<boolean> {
  if (!process.stdin.isTTY) return false;
  const terminal = createInterface({ input: process.stdin, output: process.stderr });
  // Ctrl-C and Ctrl-D close it with no answer.
  const closed = new Promise<string>((done) => terminal.once('close', () => done('')));
  const answer = await Promise.race([terminal.question(question).catch(() => ''), closed]);
  terminal.close();
  return /^y(es)?$/i.test(answer.trim());
}

async function describe(dir: string, fileDir: string): Promise<Project> {
  const framework = frameworkIn(dir);
  const quoted = (path: string): string => JSON.stringify(relative(fileDir, resolve(dir, path)) || '.');
  const inWordpress = framework === 'WordPress' ? wordpressDir(dir)?.replace(/\/wp$/, '') : undefined;
  const webRoot = webRootIn(dir, ['index.php', 'index.html']);
  const root = resolve(dir, inWordpress ?? (framework && webRoot === dir ? 'public' : webRoot));
  const needed = await Promise.all(features.map((feature) => feature.initialSettings?.(root) ?? []));
  const worker = {
    Laravel: requiresPackage(dir, 'laravel/octane') && OCTANE_WORKER,
    Symfony: 'public/index.php',
    WordPress: false as const,
  }[framework ?? 'WordPress'];
  return {
    framework,
    root: quoted(root),
    worker: worker ? quoted(worker) : undefined,
    needed: needed.flat(),
  };
}

function rootLines({ root, needed }: Project): string {
  return [`document_root = ${root}`, ...needed].join('\n');
}

function minimalFile(project: Project): string {
  return `[server]\nlisten = "127.0.0.1:8080"\n${rootLines(project)}\n`;
}

function usualFile(project: Project): string {
  const { framework, worker } = project;
  const sections = [
    `# ephpm's settings${framework ? ` for this ${framework} site` : ''}. "ephpm init --full --output -" shows every key.`,
    `[server]\nlisten = "127.0.0.1:8080"   # ":8080" for every interface\n${rootLines(project)}\nmax_body_size = "100MB"     # the largest upload${framework === 'WordPress' ? `\n${NO_UPLOADED_SCRIPTS}` : ''}`,
    `[php]\nmemory_limit = "${framework ? '256M' : '128M'}"`,
    ...(worker
      ? [`# Keeps the application in memory, which is several times faster:\n# [[worker]]\n# file = ${worker}`]
      : []),
    '[logging]\naccess = false',
  ];
  return `${sections.join('\n\n')}\n`;
}

function fullFile(project: Project): string {
  const isNeeded = (key: string): boolean => project.needed.some((line) => line.startsWith(`${key} = `));
  return readFileSync(join(installDir, 'ephpm.example.toml'), 'utf8')
    .replace(/^# Copy this file[^.]*\.toml in your project\. /, '# ')
    .replace(/^(\w+) = .*\n/gm, (line, key: string) => (isNeeded(key) ? '' : line))
    .replace(/^# document_root = .*/m, () => rootLines(project))
    .replace(/(?<=^# file = ).*/m, (example) => project.worker ?? example);
}
