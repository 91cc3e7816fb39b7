import { deepEqual, equal, ok } from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { readdirSync, rmSync, symlinkSync, truncateSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { after, before, test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { servingPid } from '../support/proc.js';
import { eventually, run } from '../support/processes.js';
import { get, serve } from '../support/server.js';

const big = randomBytes(3 << 20);
let server;

before(async () => {
  server = await serve({
    args: ['--config', 'www/settings.txt', 'www'],
    files: {
      'www/settings.txt': '[php]\nini_file = "php-settings.txt"',
      'www/php-settings.txt': '; SECRET',
      'www/a.css': '0123456789',
      'www/page.html': '<p>',
      'www/empty.js': '',
      'www/big.bin': big,
      'www/secret.php': '<?php // SECRET',
      'www/artisan': '#!/usr/bin/env php\n<?php // SECRET',
      'www/node.module': '<?php\n// SECRET',
      'www/.private/key': 'SECRET',
      'www/to-source.txt': { link: 'secret.php' },
      'www/to-hidden': { link: '.private' },
      'www/to-env.txt': { link: '../.env' },
      'www/loop': { link: 'loop' },
      'www/storage': { link: '../storage' },
      'www/docs/index.html': 'docs',
      'storage/photo.png': 'photo',
      '.env': 'SECRET',
      '.git/config': 'SECRET',
      'www/to-git': { link: '../.git' },
      'www/wp-config.txt': '<?php // SECRET',
    },
  });
});
after(() => server.stop());

test('types and lengths', async () => {
  const types = {
    '/a.css': 'text/css; charset=utf-8',
    '/page.html': 'text/html',
    '/empty.js': 'text/javascript; charset=utf-8',
  };
  for (const [path, type] of Object.entries(types)) {
    const { status, headers, bytes } = await server.send(path);
    deepEqual([status, headers['content-type'], headers['content-length']], [200, type, String(bytes.length)]);
  }
  ok(big.equals((await server.send('/big.bin')).bytes));
});

test('HEAD has the headers of GET, and other methods get 405', async () => {
  const { headers, text } = await server.send('/big.bin', { method: 'HEAD' });
  deepEqual([headers['content-length'], text], [String(big.length), '']);
  const post = await server.send('/a.css', { body: 'x' });
  deepEqual([post.status, post.headers.allow], [405, 'GET, HEAD']);
});

test('validators', async () => {
  const { etag, 'last-modified': modified } = (await server.send('/a.css')).headers;
  const old = new Date(0).toUTCString();
  for (const [headers, status] of [
    [{ 'If-None-Match': etag }, 304],
    [{ 'If-None-Match': `"x", W/${etag}` }, 304],
    [{ 'If-None-Match': '"x"', 'If-Modified-Since': modified }, 200],
    [{ 'If-Modified-Since': modified }, 304],
    [{ 'If-Modified-Since': old }, 200],
    [{ 'If-Match': '"x"' }, 412],
    [{ 'If-Match': etag }, 200],
    [{ 'If-Unmodified-Since': old }, 412],
    [{ 'If-Range': etag, Range: 'bytes=1-' }, 206],
    [{ 'If-Range': '"x"', Range: 'bytes=1-' }, 200],
  ]) {
    equal((await server.send('/a.css', { headers })).status, status, JSON.stringify(headers));
  }
});

test('ranges', async () => {
  for (const [Range, ...expected] of [
    ['bytes=2-4', 206, 'bytes 2-4/10', '234'],
    ['bytes=8-99', 206, 'bytes 8-9/10', '89'],
    ['bytes=-3', 206, 'bytes 7-9/10', '789'],
    ['bytes=-99', 206, 'bytes 0-9/10', '0123456789'],
    ['bytes=10-', 416, 'bytes */10', '416 Range Not Satisfiable\n'],
    ['bytes=0-1,5-6', 200, undefined, '0123456789'],
    ['pages=1-2', 200, undefined, '0123456789'],
  ]) {
    const { status, headers, text } = await server.send('/a.css', { headers: { Range } });
    deepEqual([status, headers['content-range'], text], expected, Range);
  }
  ok(
    big
      .subarray(1000, 2_000_001)
      .equals((await server.send('/big.bin', { headers: { Range: 'bytes=1000-2000000' } })).bytes),
  );
});

test('a POST to a folder keeps its method across the redirect', async () => {
  const { status, headers } = await server.send('/docs?x', { body: 'a' });
  deepEqual([status, headers.location], [308, '/docs/?x']);
});

test('a name that is not UTF-8, and a symlink out of the root', async () => {
  writeFileSync(Buffer.from(`${server.dir}/www/caf\xe9.txt`, 'latin1'), 'latin1');
  deepEqual([await server.text('/caf%E9.txt'), await server.text('/storage/photo.png')], ['latin1', 'photo']);
});

test('private files stay private under any name', async () => {
  await run(['mkfifo', join(server.dir, 'www/fifo')]);
  const paths = [
    '/settings.txt',
    '/php-settings.txt',
    '/artisan',
    '/node.module',
    '/to-source.txt',
    '/to-hidden/key',
    '/to-env.txt',
  ];
  for (const path of [
    ...paths,
    '/to-git/config',
    '/wp-config.txt',
    '/loop',
    '/fifo',
    `/${'x'.repeat(5000)}`,
    '/storage/../.env',
  ]) {
    equal((await server.send(path)).status, 404, path);
  }
});

test('downloads that break leave no descriptor open, and a file that shrinks ends its connection', async () => {
  const open = () => readdirSync(`/proc/${servingPid(server)}/fd`).length;
  const before = open();
  const path = join(server.dir, 'www/huge.bin');
  writeFileSync(path, '');
  truncateSync(path, 2 ** 30);
  const connections = await Promise.all([1, 2, 3, 4].map(server.connect));
  for (const connection of connections) {
    connection.socket.once('data', () => connection.socket.pause());
    connection.write(get('/huge.bin'));
    await connection.until(/200 OK/);
  }
  const last = connections.pop();
  for (const { socket } of connections) socket.destroy();
  truncateSync(path, 10);
  last.socket.resume();
  ok((await last.closed).length < 2 ** 30);
  await eventually(() => open() <= before);
});

test('a file that is served from memory shows each change at once', async () => {
  const path = join(server.dir, 'www/hot.txt');
  const settled = async (text) => {
    await sleep(60);
    const [first, second] = [await server.send('/hot.txt'), await server.send('/hot.txt')];
    const slow = await server.send('/hot.txt', { agent: false });
    deepEqual([first.text, second.text, slow.text], [text, text, text]);
    deepEqual({ ...second.headers, date: '', connection: '' }, { ...slow.headers, date: '', connection: '' });
  };
  for (const text of ['one', 'two', 'six']) {
    writeFileSync(path, text);
    utimesSync(path, 1000, 1000);
    equal(await server.text('/hot.txt'), text);
    await settled(text);
  }
  rmSync(path);
  equal((await server.send('/hot.txt')).status, 404);
  writeFileSync(path, 'new');
  await settled('new');
  rmSync(path);
  symlinkSync('secret.php', path);
  equal((await server.send('/hot.txt')).status, 404);
});
