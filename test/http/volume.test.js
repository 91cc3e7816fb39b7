// @tags slow
// Memory and threads stay bounded under thousands of requests and gigabytes of bodies.
import { deepEqual, equal, ok } from 'node:assert/strict';
import { once } from 'node:events';
import { request } from 'node:http';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { describe, test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { MODES, serveApp } from '../support/app.js';
import { megabytes, servingPid } from '../support/proc.js';
import { eventually } from '../support/processes.js';
import { get, multipart } from '../support/server.js';
import { running } from '../support/worker.js';
import { connectMany, runHeader, times } from './support.js';

const GIGABYTE = 2 ** 30;

async function addedMegabytes(server, work) {
  await times(8, () => server.text('/'));
  const pid = servingPid(server);
  const before = megabytes(pid, 'VmRSS');
  await work();
  return megabytes(pid, 'VmHWM') - before;
}

for (const mode of MODES) {
  describe(mode, () => {
    test('at ten times capacity memory stays bounded, and the server recovers', async (t) => {
      // Two threads at 20 ms a request can take 100 a second.
      const server = await serveApp(t, mode, {
        args: ['--workers', '2'],
        env: { EPHPM_SERVER__QUEUE_TIMEOUT: '500ms' },
      });
      const answers = [];
      const added = await addedMegabytes(server, async () => {
        for (let tick = 0; tick < 40; tick++) {
          for (let i = 0; i < 100; i++)
            answers.push(server.run('usleep(20000);', { body: Buffer.alloc(10_000) }).then(({ status }) => status));
          await sleep(100);
        }
        deepEqual(new Set(await Promise.all(answers)), new Set([200, 503]));
      });
      ok(added < 120, `${added} MB`);
      equal(await server.text('/'), '1');
    });

    test('1,000 stalled uploads and 200 stalled downloads hold no thread', async (t) => {
      const env = { EPHPM_SERVER__QUEUE_TIMEOUT: '0', EPHPM_SERVER__SHUTDOWN_TIMEOUT: '100ms' };
      const server = await serveApp(t, mode, { args: ['--workers', '1'], env });
      await connectMany(
        t,
        server,
        1000,
        `POST / HTTP/1.1\r\nHost: t\r\nContent-Length: 999999\r\n\r\n${'x'.repeat(1000)}`,
      );
      const download = "echo str_repeat('x', 6 << 20); file_put_contents('sent', '.', FILE_APPEND);";
      for (const { socket, write } of await connectMany(t, server, 200, '')) {
        socket.pause();
        write(get('/', runHeader(download)));
      }
      // One thread could not get through them all if any client held it.
      await eventually(async () => (await server.run("echo @filesize('sent');")).text === '200');
      equal(await server.text('/'), '1');
    });

    test('a 1 GB upload and a 1 GB response each add under 50 MB', async (t) => {
      const server = await serveApp(t, mode, { env: { EPHPM_SERVER__MAX_BODY_SIZE: '2GB' } });
      const block = Buffer.alloc(1 << 20, 'x');
      const upload = async () => {
        const [start, end] = multipart({ f: Buffer.from('|') })
          .body.toString()
          .split('|');
        const outgoing = request(server.url, {
          method: 'POST',
          headers: { ...multipart({}).headers, ...running("echo filesize($_FILES['f']['tmp_name']);") },
        });
        const [[response]] = await Promise.all([
          once(outgoing, 'response'),
          pipeline(Readable.from([start, ...Array(1024).fill(block), end]), outgoing),
        ]);
        equal((await response.toArray()).join(''), String(GIGABYTE));
      };
      const download = async () => {
        const headers = running("for ($i = 0; $i < 1024; $i++) echo str_repeat('x', 1 << 20);");
        const [response] = await once(request(server.url, { headers }).end(), 'response');
        let size = 0;
        for await (const chunk of response) size += chunk.length;
        equal(size, GIGABYTE);
      };
      // The peak so far counts too, so the second figure covers both.
      const before = megabytes(servingPid(server), 'VmRSS');
      for (const work of [upload, download]) {
        await work();
        const added = megabytes(servingPid(server), 'VmHWM') - before;
        t.diagnostic(`after the ${work.name}: ${Math.round(added)} MB`);
        ok(added < 50, `${work.name}: ${added} MB`);
      }
    });
  });
}
