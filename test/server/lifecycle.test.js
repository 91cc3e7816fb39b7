import { deepEqual, doesNotMatch, equal, match, ok, rejects } from 'node:assert/strict';
import { existsSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { prettyLine } from '../../dist/src/base/logging/pretty.js';
import { ephpm, eventually } from '../support/processes.js';
import { isMarked, mark, marked, script } from '../support/scripts.js';
import { get, serve } from '../support/server.js';

const refusesConnections = (server) =>
  eventually(() =>
    server.connect().then(
      ({ socket }) => void socket.destroy(),
      ({ code }) => code === 'ECONNREFUSED',
    ),
  );

test('SIGTERM finishes running requests and background work, and closes idle connections', async () => {
  const server = await serve();
  const [unused, idle, busy] = await Promise.all([1, 2, 3].map(server.connect));
  idle.write(get(script(server, "fastcgi_finish_request(); wait_for('later'); mark('background');")));
  await idle.until(/200 OK/);
  busy.write(get(script(server, "mark('running'); wait_for('go'); echo 'finished';")));
  await marked(server, 'running');

  const ended = server.stop();
  await Promise.all([unused.closed, idle.closed, refusesConnections(server)]);
  mark(server, 'go');
  match(await busy.closed, /Connection: close.*finished$/s);
  mark(server, 'later');
  equal((await ended).code, 0);
  ok(isMarked(server, 'background'));
});

test('shutdown_timeout ends a request that will not finish', async () => {
  const server = await serve({ env: { EPHPM_SERVER__SHUTDOWN_TIMEOUT: '200ms' } });
  const stuck = rejects(server.send(script(server, "mark('running'); sleep(600);")), /socket hang up|ECONNRESET/);
  await marked(server, 'running');
  match((await server.stop()).stdout, /still running at server.shutdown_timeout/);
  await stuck;
});

test('if the supervisor is killed, the serving process drains and exits', async () => {
  const server = await serve();
  const answer = server.text(script(server, "mark('running'); wait_for('go'); echo 'finished';"));
  await marked(server, 'running');
  server.child.kill('SIGKILL');
  await refusesConnections(server);
  mark(server, 'go');
  equal(await answer, 'finished');
  // The output closes only when the serving process has gone too.
  await server.ended;
});

test('a port in use is explained', async (t) => {
  const server = await serve();
  t.after(server.stop);
  const { code, stderr } = await ephpm(['serve', '--listen', `127.0.0.1:${server.port}`]);
  deepEqual(
    [code, stderr],
    [1, `Cannot listen on 127.0.0.1:${server.port}: the port is in use. Pick another with --listen.\n`],
  );
});

test('a Unix socket is taken over from a dead server only, and removed at the end', async () => {
  const args = ['--listen', 'unix:app.sock'];
  const first = await serve({ files: { 'index.php': "<?php echo $_SERVER['REMOTE_ADDR'];" }, args });
  const { dir } = first;
  match((await ephpm(['serve', ...args], { cwd: dir })).stderr, /the path is in use/);
  match((await ephpm(['serve', '--listen', 'unix:index.php'], { cwd: dir })).stderr, /the path is in use/);
  first.child.kill('SIGKILL');
  await first.ended;

  const second = await serve({ dir, args });
  equal(await second.text('/'), '127.0.0.1');
  equal(statSync(join(dir, 'app.sock')).mode & 0o777, 0o666);
  await second.stop();
  ok(!existsSync(join(dir, 'app.sock')));
});

test('the access log has a line for each request, and is off by default', async () => {
  const files = { 'index.php': '<?php http_response_code(201); error_log("one\\ntwo");' };
  const requests = async (env) => {
    const server = await serve({ files, env });
    await server.send('/a?b="c"', { headers: { 'User-Agent': 'agent' } });
    await server.stop();
    equal((await server.logged(/^one\ntwo$/)).url, '/a?b="c"');
    return server.logs().filter(({ msg }) => msg === 'request');
  };
  deepEqual(await requests(), []);
  const [{ method, url, status, remote, user_agent, bytes }, ...more] = await requests({
    EPHPM_LOGGING__ACCESS: 'true',
  });
  deepEqual([method, url, status, remote, user_agent, more], ['GET', '/a?b="c"', 201, '127.0.0.1', 'agent', []]);
  ok(bytes > 50);
});

test('a client that leaves before the answer is logged with 499, and odd bytes stay text', async (t) => {
  const server = await serve({ env: { EPHPM_LOGGING__ACCESS: 'true' } });
  t.after(server.stop);
  const path = `${script(server, "mark('running'); wait_for('go');")}?\\`;
  const connection = await server.connect();
  connection.write(`GET ${path} HTTP/1.1\r\nHost: t\r\nUser-Agent: "\\\xe9\r\n\r\n`);
  await marked(server, 'running');
  connection.socket.resetAndDestroy();
  const { url, status, bytes, user_agent } = await server.logged(/^request$/);
  deepEqual([url, status, bytes, user_agent], [path, 499, 0, '"\\é']);
  mark(server, 'go');
});

test('in the pretty log, text can neither forge a line nor steer the terminal', () => {
  const entry = {
    level: 'warn',
    time: new Date().toISOString(),
    msg: 'a\n12:00:00 INFO  b\r\x1b[2J\x9b',
    url: '/\x1b[1m\n',
  };
  const line = prettyLine(JSON.stringify(entry), false);
  match(line, /^\d\d:\d\d:\d\d WARN {2}a\n {4}12:00:00 INFO .* url=/);
  doesNotMatch(line.replace('\n ', '').trimEnd(), /\p{Cc}/u);
});

test('a log that nobody reads costs lines, not the site', async (t) => {
  const server = await serve();
  t.after(server.stop);
  server.child.stdout.pause();
  equal(
    await server.text(script(server, "for ($i = 0; $i < 300; $i++) error_log(str_repeat('x', 50000)); echo 'served';")),
    'served',
  );
  server.child.stdout.resume();
  await eventually(() => /\d+ log lines were dropped/.test(server.output.stdout.slice(-1000)));
});

test('a serving process starts without the packages of features that may be off', () => {
  const [files, packages] = [new Set([new URL('../../dist/src/serving-main.js', import.meta.url).href]), new Set()];
  for (const file of files) {
    for (const [, name] of readFileSync(new URL(file), 'utf8').matchAll(
      /^(?:(?:import|export) (?:.* from )?|const .* = await import\()'(.*)'\)?;/gm,
    )) {
      if (name.startsWith('.')) files.add(new URL(name, file).href);
      else if (!name.startsWith('node:')) packages.add(name);
    }
  }
  equal([...packages].sort().join(' '), 'fresh mime-types pino range-parser smol-toml zod/v3');
});
