import { deepEqual, equal, match, notEqual, ok } from 'node:assert/strict';
import { X509Certificate } from 'node:crypto';
import { once } from 'node:events';
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { createServer } from 'node:https';
import { join } from 'node:path';
import { test } from 'node:test';
import { IssueFailure, retryDelayMs } from '../../../dist/src/features/https/retry.js';
import { tempDir, writeFiles } from '../../support/files.js';
import { createPebble, project, serveIn } from '../../support/pebble.js';
import { ephpm, eventually } from '../../support/processes.js';
import { certificate, certificateOf, localCertificate } from '../../support/tls.js';

test('certificates are obtained once for all processes, stored, and used again', async (t) => {
  const pebble = await createPebble(t);
  const ca = await pebble.start();
  const dir = tempDir(project(pebble, ['a.test', 'b.test']));
  const first = await serveIn(t, dir, { ...pebble.env, EPHPM_SERVER__PROCESSES: '2' });
  await eventually(() => first.all(/Got a certificate/).length === 2);
  match(
    ca.output.stdout,
    new RegExp(`Attempting to validate w/ HTTP: http://a.test:${pebble.httpPort}/.well-known/acme-challenge/`),
  );
  const page = (name) => first.text('/', { over: 'HTTP/2', ca: ca.root, servername: name, headers: { Host: name } });
  const names = Array.from({ length: 20 }, (_, i) => (i % 2 ? 'a.test' : 'b.test'));
  deepEqual(await Promise.all(names.map(page)), names);
  equal((await certificateOf(first.port, 'unlisted.test')).subjectAltName, 'DNS:a.test');

  const files = readdirSync(join(dir, 'certs'), { recursive: true }).filter((name) =>
    statSync(join(dir, 'certs', name)).isFile(),
  );
  deepEqual(files.map((name) => name.replace(/^v1\/127\.0\.0\.1-\w{8}\//, '')).sort(), [
    'account.pem',
    'domains/a.test.pem',
    'domains/b.test.pem',
  ]);
  for (const name of files) equal(statSync(join(dir, 'certs', name)).mode & 0o777, 0o600);
  const { fingerprint256 } = await certificateOf(first.port, 'b.test', ca.root);

  writeFiles(dir, project(pebble, ['a.test', 'b.test', 'c.test'], { email: 'admin@example.com' }));
  // The second comes while the order is under way.
  equal((await ephpm(['reload'], { cwd: dir })).code, 0);
  equal((await ephpm(['reload'], { cwd: dir })).code, 0);
  await eventually(() => first.all(/Got a certificate/).length === 3);
  equal(await page('c.test'), 'c.test');
  await first.stop();

  const second = await serveIn(t, dir, pebble.env);
  equal((await certificateOf(second.port, 'b.test', ca.root)).fingerprint256, fingerprint256);
  await second.stop();
  equal(ca.issued(), 3);
});

test('a certificate is renewed, and keeps serving while the CA is down', async (t) => {
  const pebble = await createPebble(t, 9);
  const ca = await pebble.start();
  const dir = tempDir(project(pebble, ['a.test']));
  const server = await serveIn(t, dir, pebble.env);
  const serial = async () => (await certificateOf(server.port, 'a.test')).serialNumber;
  await server.logged(/Got a certificate/);
  const first = await serial();
  await server.logged(/Renewed a certificate/);
  await ca.stop();
  const second = await serial();
  notEqual(second, first);
  const [folder] = readdirSync(join(dir, 'certs/v1'));
  equal(new X509Certificate(readFileSync(join(dir, 'certs/v1', folder, 'domains/a.test.pem'))).serialNumber, second);

  const failures = () => server.all(/Cannot renew the certificate: the CA cannot be reached: .*ECONNREFUSED/);
  await eventually(() => failures().length >= 3);
  deepEqual(
    failures()
      .slice(0, 3)
      .map(({ retry_in_s }) => retry_in_s),
    [1, 2, 4],
  );
  ok(Date.parse(failures()[2].time) - Date.parse(failures()[0].time) >= 2900);
  equal(await serial(), second);
  equal(await server.text('/', { over: 'TLS', rejectUnauthorized: false, headers: { Host: 'a.test' } }), 'a.test');

  const renewals = server.all(/Renewed/).length;
  await pebble.start();
  await eventually(() => server.all(/Renewed/).length > renewals);
  notEqual(await serial(), second);
});

test("a challenge that cannot be fetched gives the CA's reason, and a long wait", async (t) => {
  const pebble = await createPebble(t);
  await pebble.start();
  const server = await serveIn(t, tempDir(project({ ...pebble, httpPort: 0 }, ['a.test'])), pebble.env);
  const { msg, retry_in_s, domain } = await server.logged(/Cannot get a certificate/);
  match(msg, /acme-challenge.*refused/);
  deepEqual([domain, retry_in_s], ['a.test', 120]);
  match((await certificateOf(server.port, 'a.test')).subject, /waiting for a certificate/);
});

test("a CA's Retry-After is heeded, and one that hangs does not hold up a stop", async (t) => {
  let asked = 0;
  const ca = createServer(localCertificate(), (_, response) => {
    if (++asked === 1) response.writeHead(429, { 'Retry-After': 7200 }).end('{"detail":"Too many orders"}');
  }).listen(0, '127.0.0.1');
  t.after(() => ca.close().closeAllConnections());
  await once(ca, 'listening');
  const files = project({ directory: `https://127.0.0.1:${ca.address().port}/`, httpPort: 0 }, ['a.test', 'b.test']);
  const dir = tempDir({ ...files, 'ca.crt': localCertificate().cert });
  const server = await serveIn(t, dir, { NODE_EXTRA_CA_CERTS: 'ca.crt', no_proxy: '*', npm_config_no_proxy: '*' });
  equal((await server.logged(/the CA answered 429. Too many orders/)).retry_in_s, 7200);
  await eventually(() => asked === 2);
  equal((await server.stop()).code, 0);
  equal(server.all(/Cannot get/).length, 1);
});

test('waits grow to a limit', () => {
  const minutes = (error, failures) => retryDelayMs(error, failures) / 60_000;
  deepEqual(
    [1, 2, 3, 9, 2000].map((failures) => minutes(new Error(), failures)),
    [2, 4, 8, 360, 360],
  );
  equal(minutes(new IssueFailure('', true), 2000), 30);
});

test('format v1 of the storage opens, in the default folder', async (t) => {
  const { cert, key } = certificate(['a.test']);
  const state = tempDir({ 'ephpm/tls/v1/127.0.0.1-1f384493/domains/a.test.pem': key + cert });
  const dir = tempDir({
    'ephpm.toml':
      '[tls]\nauto = true\ndomains = ["a.test"]\ndirectory = "https://127.0.0.1:1/dir"\nhttp_redirect = false',
  });
  const server = await serveIn(t, dir, { XDG_STATE_HOME: state });
  equal((await certificateOf(server.port, 'a.test', cert)).subject, 'CN=a.test');
});

test('a damaged account key is named, and left alone', async (t) => {
  const account = 'certs/v1/127.0.0.1-1f384493/account.pem';
  const dir = tempDir({
    ...project({ directory: 'https://127.0.0.1:1/dir', httpPort: 0 }, ['a.test']),
    [account]: 'cut',
  });
  await (await serveIn(t, dir)).logged(/account\.pem cannot be used .* delete it/);
  equal(readFileSync(join(dir, account), 'utf8'), 'cut');
});

test('a folder that cannot hold certificates stops the start', async () => {
  const cwd = tempDir({ ...project({ directory: 'https://127.0.0.1:1/', httpPort: 0 }, ['a.test']), certs: 'a file' });
  const { code, stderr } = await ephpm(['serve', '--listen', '127.0.0.1:0'], { cwd });
  match(stderr, /Certificates cannot be kept in .*ENOTDIR.*Set tls\.storage/);
  equal(code, 2);
});
