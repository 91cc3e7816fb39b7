// @tags sanitize
// stdout and stderr as a container has them: pipes, with a reader that may be slow.
import { deepEqual, equal, ok } from 'node:assert/strict';
import { once } from 'node:events';
import { closeSync, constants, openSync } from 'node:fs';
import { Socket } from 'node:net';
import { join } from 'node:path';
import { test } from 'node:test';
import { tempDir } from '../support/files.js';
import { ephpmBin, eventually, freePort, run, start } from '../support/processes.js';
import { marked, script } from '../support/scripts.js';
import { httpRequest } from '../support/server.js';

const SIZE = 300_000;
const count = (text, character) => text.split(character).length - 1;

/** A server whose stdout and stderr are one pipe, which is not read until `read()`. */
async function servePiped(t, files, env) {
  const [dir, port] = [tempDir({ 'index.php': 'up', ...files }), await freePort()];
  await run(['mkfifo', 'pipe'], { cwd: dir });
  const fd = openSync(join(dir, 'pipe'), constants.O_RDONLY | constants.O_NONBLOCK);
  const command = [
    'sh',
    '-c',
    'exec "$@" >pipe 2>&1',
    'sh',
    process.execPath,
    ephpmBin,
    'serve',
    '-l',
    `127.0.0.1:${port}`,
  ];
  const { child, ended } = start(command, { cwd: dir, env });
  const text = async (path) => (await httpRequest({ host: '127.0.0.1', port, path })).text;
  await eventually(() => text('/').catch(() => false));
  let reader;
  t.after(() => {
    if (!reader) closeSync(fd);
    child.kill();
    return ended;
  });
  const read = () => {
    const all = { text: '' };
    reader = new Socket({ fd, writable: false }).setEncoding('latin1').on('data', (part) => {
      all.text += part;
    });
    return Object.assign(all, { closed: once(reader, 'close') });
  };
  return { dir, child, ended, text, read };
}

test('scripts and their children wait for a slow reader and lose nothing, while the event loop goes on', async (t) => {
  const server = await servePiped(t, {
    'ephpm.toml': '[extensions]\nmodules = ["noisy.ts"]',
    'noisy.ts': `import { defineExtension } from 'ephpm';
      const shout = () => { console.log('^'.repeat(${SIZE})); console.error('^'); return 1; };
      export default defineExtension({ name: 'noisy', functions: { 'shout(): int': shout } });`,
  });
  const writers = {
    '~': `echo fwrite(fopen('php://stderr', 'w'), str_repeat('~', ${SIZE}));`,
    '|': `$out = fopen('php://stdout', 'w'); stream_set_blocking($out, false); echo fwrite($out, str_repeat('|', ${SIZE}));`,
  };
  const child = `exec("head -c ${SIZE} /dev/zero | tr '\\\\0' '#' >&2", result_code: $code); echo $code;`;
  const answers = [];
  for (const [i, code] of [...Object.values(writers), child].entries()) {
    answers.push(server.text(script(server, `mark('started${i}'); ${code}`)));
    await marked(server, `started${i}`);
  }
  equal(await server.text(script(server, "error_log('from PHP'); echo shout();")), '1');
  equal(await server.text('/'), 'up');
  const output = server.read();
  deepEqual(await Promise.all(answers), [String(SIZE), String(SIZE), '0']);
  server.child.kill();
  await output.closed;
  deepEqual(
    [...'~|#^'].map((character) => count(output.text, character)),
    [SIZE, SIZE, SIZE, SIZE + 1],
  );
  ok(output.text.includes('"msg":"from PHP"') && output.text.includes('"msg":"Stopped"'));
});

test('/dev/stderr is there, and can be the error log', async (t) => {
  const server = await servePiped(t);
  const output = server.read();
  const code =
    "ini_set('error_log', '/dev/stderr'); error_log('by its path'); json([file_exists('/dev/stderr'), is_writable('/dev/stdout')]);";
  equal(await server.text(script(server, code)), '[true,true]');
  await eventually(() => /^\[.*\] by its path$/m.test(output.text));
});

test("several processes' log lines do not get into each other", async (t) => {
  const server = await servePiped(t, {}, { EPHPM_SERVER__PROCESSES: '2' });
  const path = script(server, "for ($i = 0; $i < 100; $i++) error_log(str_repeat('x', 1000));");
  await Promise.all(Array.from({ length: 20 }, () => server.text(path)));
  const output = server.read();
  server.child.kill();
  await output.closed;
  const lines = output.text.trimEnd().split('\n');
  equal(lines.filter((line) => JSON.parse(line).source === 'php').length, 2000);
});

test('a reader that is stuck holds up neither the deadline nor the stop', async (t) => {
  const server = await servePiped(
    t,
    {},
    { EPHPM_SERVER__REQUEST_TIMEOUT: '500ms', EPHPM_SERVER__SHUTDOWN_TIMEOUT: '1s' },
  );
  const answer = await server.text(script(server, `file_put_contents('php://stderr', str_repeat('x', ${SIZE}));`));
  ok(answer.includes('504'), answer);
  server.child.kill();
  equal((await server.ended).signal, null);
});

test('the CLI waits for a slow reader too', async () => {
  const code = `fwrite(STDOUT, str_repeat('x', ${SIZE})); fwrite(STDERR, str_repeat('x', ${SIZE}));`;
  const pipeline = ['sh', '-c', '"$@" 2>&1 | (sleep 1; wc -c)', 'sh', process.execPath, ephpmBin, 'php', '-r', code];
  equal(Number((await run(pipeline, { cwd: tempDir({ 'ephpm.toml': '' }) })).stdout), 2 * SIZE);
});
