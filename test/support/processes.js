import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { projectDir, tempDir } from './files.js';

export { freePort } from '../../dist/src/base/free-port.js';

export const ephpmBin = join(projectDir, 'bin/ephpm');

export const stateHome = tempDir();

/** Reading extra certificates can double the time that a Node.js process takes to start. */
const NOT_PASSED_ON = /^(_?EPHPM_|PHP|FRANKENPHP_|NODE_TEST|NODE_EXTRA_CA_CERTS)/;
/** For what downloads. */
export const ONLINE = { NODE_EXTRA_CA_CERTS: process.env.NODE_EXTRA_CA_CERTS };

/** The environment without anything that would configure ephpm or PHP. */
export function cleanEnv(extra = {}) {
  const kept = Object.entries(process.env).filter(([name]) => !NOT_PASSED_ON.test(name));
  // Test servers keep to free ports, and out of the user's home.
  const own = { EPHPM_NODE_API__LISTEN: '127.0.0.1:0', XDG_STATE_HOME: stateHome };
  return { ...Object.fromEntries(kept), ...own, ...JSON.parse(process.env.VARIANT_ENV ?? '{}'), ...extra };
}

/** The `{ child, output }` of what start() has run, for the record of a failed browser test. */
export const startedProcesses = new Set();

/** Starts a command and gathers its output. `ended` resolves to `{ code, signal, stdout, stderr }`. */
export function start([program, ...args], { cwd = tempDir(), env, input, ...options } = {}) {
  const child = spawn(program, args, { cwd, env: cleanEnv(env), ...options });
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr']) {
    child[name].setEncoding('utf8').on('data', (text) => {
      output[name] += text;
    });
  }
  startedProcesses.add({ child, output });
  child.stdin.on('error', () => {}).end(input);
  const stop = () => child.kill('SIGKILL');
  process.on('exit', stop);
  const ended = once(child, 'close').then(([code, signal]) => {
    process.off('exit', stop);
    return { code, signal, ...output };
  });
  return { child, output, ended };
}

export function run(command, options) {
  return start(command, { timeout: 300_000, ...options }).ended;
}

export function ephpm(args, options) {
  return run([process.execPath, ephpmBin, ...args], options);
}

/** Resolves to the first truthy result of `check`. PATIENCE, in milliseconds, makes a failing test give up sooner. */
export async function eventually(check, what = String(check)) {
  const began = Date.now();
  const deadline = began + Number(process.env.PATIENCE ?? 180_000);
  for (;;) {
    const result = await check();
    if (result) return result;
    if (Date.now() > deadline) throw new Error(`Gave up waiting for ${what}`);
    // A check may be a request or a command, so a long wait asks less often.
    await sleep(Math.min(10 + (Date.now() - began) / 20, 200));
  }
}
