import { deepEqual, equal } from 'node:assert/strict';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:https';
import { join } from 'node:path';
import { after, test } from 'node:test';
import { gzipSync } from 'node:zlib';
import { nodeRelease } from '../../dist/scripts/lib/third-party.js';
import { tempDir } from '../support/files.js';
import { servingPid } from '../support/proc.js';
import { ephpm, ephpmBin, run } from '../support/processes.js';
import { CLOSE, get, serve } from '../support/server.js';

const certs = tempDir();
const made = await run(
  'openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1 -keyout key -out cert'.split(
    ' ',
  ),
  { cwd: certs },
);
equal(made.code, 0, made.stderr);
const peer = createServer(
  { key: readFileSync(join(certs, 'key')), cert: readFileSync(join(certs, 'cert')) },
  (_, response) => response.setHeader('Content-Encoding', 'gzip').end(gzipSync('over TLS')),
).listen(0, '127.0.0.1');
await once(peer, 'listening');
after(() => peer.close());

// What the loaded libraries say about themselves. The CLI has no Node in it, so its answer is the right one.
const LIBRARIES = `<?php ob_start(); phpinfo(INFO_MODULES); $info = strip_tags(ob_get_clean());
  preg_match_all('/(?:OpenSSL Library|Linked|ICU) [Vv]ersion\\W*(?:OpenSSL )?([\\d.]+)/', $info, $versions);
  echo json_encode([$versions[1], curl_version(), openssl_get_cert_locations()]);`;
const SHARED_OPENSSL = 'process.config.variables.node_shared_openssl && process.versions.openssl';
const FETCH = `<?php $url = 'https://127.0.0.1:${peer.address().port}/'; $ca = '${certs}/cert';
  function with_curl($url, $options) { $c = curl_init($url); curl_setopt_array($c, $options + [CURLOPT_RETURNTRANSFER => true, CURLOPT_ENCODING => '']); return curl_exec($c); }
  echo json_encode([
    gzdecode(file_get_contents($url, context: stream_context_create(['ssl' => ['cafile' => $ca]]))), with_curl($url, [CURLOPT_CAINFO => $ca]),
    @file_get_contents($url), with_curl($url, []),
  ]);`;

for (const major of [20, 24]) {
  test(`on Node ${major}, responses that bypass its framing keep a connection in step, and a crowd is accepted`, async (t) => {
    const files = { 'index.php': '<?php echo str_repeat("x", $_GET["n"]), $_SERVER["REMOTE_ADDR"];', 'a.txt': 'file' };
    const server = await serve({ launcher: [await nodeRelease(major)], files, env: { EPHPM_LOGGING__ACCESS: '1' } });
    t.after(server.stop);
    const requests = `${get('/?n=1')}${get('/a.txt')}${get('/?n=9000')}${get('/a.txt')}${get('/?n=2', CLOSE)}`;
    // Stopped, so that all of them wait to be accepted at once.
    process.kill(servingPid(server), 'SIGSTOP');
    const clients = await Promise.all(Array.from({ length: 100 }, server.connect));
    process.kill(servingPid(server), 'SIGCONT');
    let bytes = 0;
    for (const client of clients) {
      client.write(requests);
      const text = await client.closed;
      bytes += text.length;
      const bodies = text.split(/HTTP\/1\.1 200 OK\r\n.*?\r\n\r\n/s);
      deepEqual(bodies, ['', 'x127.0.0.1', 'file', `${'x'.repeat(9000)}127.0.0.1`, 'file', 'xx127.0.0.1']);
    }
    await server.stop();
    const lines = server.logs().filter(({ msg }) => msg === 'request');
    deepEqual([lines.length, lines.reduce((sum, line) => sum + line.bytes, 0)], [500, bytes]);
  });

  test(`on Node ${major}, https streams and curl work, with the libraries PHP was compiled for`, async (t) => {
    const node = await nodeRelease(major);
    const server = await serve({ launcher: [node], files: { 'libraries.php': LIBRARIES, 'fetch.php': FETCH } });
    t.after(server.stop);
    const expected = JSON.parse((await ephpm(['php', 'libraries.php'], { cwd: server.dir })).stdout);
    equal(expected[0].length, 3);
    const [loaded, own] = [await server.json('/libraries.php'), await run([node, '-p', SHARED_OPENSSL])];
    // A process has one library of each name, so a Node.js that loads libssl.so lends PHP its own.
    if (own.stdout.trim() === 'false') deepEqual(loaded, expected);
    else equal(loaded[0][1], own.stdout.trim());

    const fetched = ['over TLS', 'over TLS', false, false];
    for (const answer of await Promise.all([1, 2, 3, 4].map(() => server.json('/fetch.php'))))
      deepEqual(answer, fetched);
    deepEqual(JSON.parse((await run([node, ephpmBin, 'php', 'fetch.php'], { cwd: server.dir })).stdout), fetched);
  });
}
