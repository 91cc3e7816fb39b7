import { equal } from 'node:assert/strict';
import { serveApp } from './app.js';
import { tempDir } from './files.js';
import { ephpm } from './processes.js';
import { PRELUDE } from './scripts.js';

/** For PHP code: thrown(fn) is the class and message of what it throws. */
export const HELPERS = `if (!function_exists('thrown')) {
  function thrown(callable $work): string {
    try { $work(); return 'nothing'; } catch (Throwable $e) { return $e::class . ': ' . $e->getMessage(); }
  }
}`;

/** The files of a project that loads each of `modules`. */
export function withModules(modules, toml = '') {
  return { ...modules, 'ephpm.toml': `${toml}\n[extensions]\nmodules = ${JSON.stringify(Object.keys(modules))}` };
}

/** Where PHP can run: 'classic', 'worker' or 'cli'. `value` runs code, and parses what it prints. */
export async function openProject(t, place, files, options) {
  const parse = (text, more) => {
    try {
      return JSON.parse(text);
    } catch {
      throw new Error(`PHP printed: ${text}\n${more.slice(-2000)}`);
    }
  };
  const whole = (code) => code.replace(/^(declare\(.*?\);)?/, `$1${HELPERS}`);
  if (place !== 'cli') {
    const server = await serveApp(t, place, { files, ...options });
    const value = async (code) => parse((await server.run(whole(code))).text, server.output.stdout);
    return { ...server, value };
  }
  const dir = tempDir({ ...files, 'run.php': `${PRELUDE} eval(stream_get_contents(STDIN));` });
  const value = async (code) => {
    const { stdout, stderr, code: exit } = await ephpm(['php', 'run.php'], { cwd: dir, input: whole(code) });
    equal(exit, 0, stdout + stderr);
    return parse(stdout, stderr);
  };
  return { dir, value };
}
