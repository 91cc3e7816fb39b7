// @tags sanitize branches
// Clients that do not wait for their answer, and scripts that answer early.
import { deepEqual, equal } from 'node:assert/strict';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { APP, MODES, modeFlags, serveApp, version } from '../support/app.js';
import { frame, headerBlock, PREFACE } from '../support/http2.js';
import { servingPid } from '../support/proc.js';
import { mark, marked } from '../support/scripts.js';
import { serveTls, tlsSocket } from '../support/tls.js';
import { running } from '../support/worker.js';

const ONE_THREAD = ['--workers', '1'];
/** It is short enough for headerBlock(). */
const NOTE = running("require 'note.php';")['X-Run'];
const FILES = {
  'note.php': `<?php file_put_contents(__DIR__ . '/ran',
    "$_SERVER[REQUEST_METHOD] $_GET[n] " . strlen(file_get_contents('php://input')) . "\\n", FILE_APPEND);`,
};

const http1 = (method, name, headers = '', body = '') =>
  `${method} /?n=${name} HTTP/1.1\r\nHost: t\r\nX-Run: ${NOTE}\r\n${headers}\r\n${body}`;
const withBody = (method, name, body, length = body.length) =>
  http1(method, name, `Content-Length: ${length}\r\n`, body);

/** What has run of all that `send` sends while the server's one thread is taken. */
async function ranAfter(server, send) {
  const run = (code) => server.send('/', { headers: running(code) });
  const busy = run("mark('busy'); wait_for('free');");
  await marked(server, 'busy');
  await send();
  // The server has seen them all leave by the time that it answers this.
  await server.send('/_ephpm/health');
  mark(server, 'free');
  await busy;
  await run('');
  return readFileSync(join(server.dir, 'ran'), 'utf8').trim().split('\n').sort();
}

for (const mode of MODES) {
  describe(mode, () => {
    test('a whole request whose sender has left still runs, unless it is a GET or HEAD', async (t) => {
      const server = await serveApp(t, mode, { files: FILES, args: ONE_THREAD });
      const requests = [
        withBody('POST', 'short', 'a=1'),
        withBody('PUT', 'long', 'x'.repeat(300_000)),
        http1('POST', 'chunked', 'Transfer-Encoding: chunked\r\n', '2\r\nab\r\n0\r\n\r\n'),
        http1('DELETE', 'empty'),
        withBody('POST', 'cut', 'a=1', 4),
        http1('POST', 'cut', 'Transfer-Encoding: chunked\r\n', '2\r\nab\r\n'),
        http1('GET', 'dropped'),
        http1('HEAD', 'dropped'),
      ];
      const ran = await ranAfter(server, async () => {
        for (const bytes of requests) {
          const connection = await server.connect();
          connection.socket.end(bytes);
          await connection.closed;
        }
        // The queue is swept meanwhile.
        await sleep(120);
      });
      deepEqual(ran, ['DELETE empty 0', 'POST chunked 2', 'POST short 3', 'PUT long 300000']);
    });

    test('the same holds over TLS and HTTP/2', async (t) => {
      const files = { ...FILES, 'index.php': APP, 'version.php': version(1) };
      const server = await serveTls({ files, args: [...modeFlags(mode), ...ONE_THREAD] });
      t.after(server.stop);
      const head = (method, name, flags) => {
        const fields = {
          ':method': method,
          ':scheme': 'https',
          ':path': `/?n=${name}`,
          ':authority': 't',
          'x-run': NOTE,
        };
        return frame(1, 4 | flags, 1, headerBlock(Object.entries(fields)));
      };
      const [data, reset] = [(flags) => frame(0, flags, 1, Buffer.from('a=1')), frame(3, 0, 1, Buffer.of(0, 0, 0, 8))];
      const streams = [
        [head('POST', 'reset', 0), data(1), reset],
        [head('POST', 'closed', 0), data(1)],
        [head('BAN', 'empty', 1), reset],
        [head('POST', 'cut', 0), data(0), reset],
        [head('POST', 'cut', 0), data(0)],
        [head('GET', 'dropped', 1), reset],
      ];
      const leave = async (protocol, bytes) => {
        const socket = await tlsSocket(server.port, { ALPNProtocols: [protocol] });
        await once(socket.resume().end(bytes), 'close');
      };
      const ran = await ranAfter(server, async () => {
        for (const frames of streams) await leave('h2', Buffer.concat([PREFACE, ...frames]));
        await leave('http/1.1', withBody('POST', 'tls', 'a=1'));
      });
      deepEqual(ran, ['BAN empty 0', 'POST closed 3', 'POST reset 3', 'POST tls 3']);
    });

    test('a script that has answered early works on, after its client has left too', async (t) => {
      const server = await serveApp(t, mode);
      const early = { 200: "header('Content-Length: 2'); echo 'ok';", 204: 'http_response_code(204);' };
      for (const [status, answer] of Object.entries(early)) {
        const code = `${answer} while (ob_get_level()) ob_end_flush(); flush(); wait_for('go${status}');
          for ($i = 0; $i < 3; $i++) { usleep(20000); flush(); }
          mark('done${status}', connection_aborted());`;
        equal((await server.run(code)).status, Number(status));
        mark(server, `go${status}`);
        equal(await marked(server, `done${status}`), '0');
      }
    });
  });
}

test('a sender that resets its connection before it is accepted does not pass for this machine', async (t) => {
  const server = await serveApp(t, 'classic');
  const code = running("mark('from', $_SERVER['REMOTE_ADDR']);")['X-Run'];
  const pid = servingPid(server);
  process.kill(pid, 'SIGSTOP');
  try {
    const { socket, closed } = await server.connect();
    socket.write(`POST / HTTP/1.1\r\nHost: t\r\nX-Run: ${code}\r\n\r\n`, () => socket.resetAndDestroy());
    await closed;
  } finally {
    process.kill(pid, 'SIGCONT');
  }
  equal(await marked(server, 'from'), '0.0.0.0');
});
