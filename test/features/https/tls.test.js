import { deepEqual, equal, match, notEqual, ok, rejects, throws } from 'node:assert/strict';
import { createPrivateKey, X509Certificate } from 'node:crypto';
import { once } from 'node:events';
import { appendFileSync, chmodSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { issueLocally } from '../../../dist/src/features/https/local-issuer.js';
import { redirectAddress } from '../../../dist/src/features/https/settings.js';
import { loadConfig, warnOfRisks } from '../../support/config.js';
import { tempDir, writeFiles } from '../../support/files.js';
import { ephpm, ephpmBin, run } from '../../support/processes.js';
import { get, httpRequest, serve } from '../../support/server.js';
import { certificate, certificateOf, localCertificate, serveTls, tlsSocket } from '../../support/tls.js';

const HELLO = { 'index.php': '<?php echo $_SERVER["HTTPS"] ?? "off", " ", $_SERVER["SERVER_PROTOCOL"];' };
const fingerprint = ({ cert }) => new X509Certificate(cert).fingerprint256;
const filesOf = (name, { cert, key }) => ({ [`${name}.crt`]: cert, [`${name}.key`]: key });
const tlsToml = (...names) =>
  `[tls]\ncert = ${JSON.stringify(names.map((name) => `${name}.crt`))}\nkey = ${JSON.stringify(names.map((name) => `${name}.key`))}`;

test('ALPN picks HTTP/2 or HTTP/1.1, and old protocols and ciphers are refused', async (t) => {
  const server = await serveTls({ files: HELLO });
  t.after(server.stop);
  match(server.url, /^https:/);
  deepEqual([await server.text('/'), await server.text('/', { over: 'TLS' })], ['on HTTP/2.0', 'on HTTP/1.1']);
  (await tlsSocket(server.port, { maxVersion: 'TLSv1.2' })).destroy();
  await rejects(
    tlsSocket(server.port, { minVersion: 'TLSv1', maxVersion: 'TLSv1.1', ciphers: 'ALL:@SECLEVEL=0' }),
    /version/,
  );
  await rejects(
    tlsSocket(server.port, { maxVersion: 'TLSv1.2', ciphers: 'ECDHE-ECDSA-AES128-SHA' }),
    /handshake failure/,
  );
  await server.raw(`\x16${'garbage'.repeat(100)}`);
  equal(await server.text('/'), 'on HTTP/2.0');
});

test('SNI picks the certificate, and a reload picks up new ones', async (t) => {
  const pairs = {
    a: certificate(['a.test', 'www.a.test']),
    wild: certificate(['*.b.test'], { type: 'rsa:2048' }),
    exact: certificate(['x.b.test']),
  };
  const files = Object.assign({}, ...Object.entries(pairs).map(([name, pair]) => filesOf(name, pair)));
  const server = await serve({ files: { ...files, 'ephpm.toml': tlsToml('a', 'wild', 'exact') } });
  t.after(server.stop);
  const shown = async (name) => (await certificateOf(server.port, name)).fingerprint256;
  const expected = {
    'WWW.a.test': 'a',
    'y.b.test': 'wild',
    'x.b.test': 'exact',
    'z.y.b.test': 'a',
    'other.test': 'a',
    '': 'wild',
  };
  for (const [name, file] of Object.entries(expected)) equal(await shown(name), fingerprint(pairs[file]), name);

  equal(
    (await tlsSocket(server.port, { servername: 'a.test', maxVersion: 'TLSv1.2' })).end().getPeerCertificate().subject
      .CN,
    'a.test',
  );

  const next = certificate(['a.test']);
  writeFiles(server.dir, { 'a.crt': next.cert });
  match((await ephpm(['reload'], { cwd: server.dir })).stderr, /a\.key does not match the certificate/);
  equal(await shown('a.test'), fingerprint(pairs.a));
  writeFiles(server.dir, { 'a.key': next.key });
  equal((await ephpm(['reload'], { cwd: server.dir })).code, 0);
  deepEqual([await shown('a.test'), await shown('other.test')], [fingerprint(next), fingerprint(next)]);

  writeFiles(server.dir, { 'ephpm.toml': '' });
  match((await ephpm(['reload'], { cwd: server.dir })).stderr, /HTTPS is on has changed, which needs a restart/);
});

test('any process resumes a session', async (t) => {
  const server = await serveTls({ files: HELLO, env: { EPHPM_SERVER__PROCESSES: '2' } });
  t.after(server.stop);
  const first = await tlsSocket(server.port, { servername: 'localhost' });
  const [session] = await once(first.resume(), 'session');
  first.destroy();
  const sockets = await Promise.all(
    Array.from({ length: 30 }, () => tlsSocket(server.port, { servername: 'localhost', session })),
  );
  deepEqual([...new Set(sockets.map((socket) => socket.isSessionReused()))], [true]);
  for (const socket of sockets) socket.destroy();
});

test('plain HTTP is redirected, from its own port and from that of HTTPS', async (t) => {
  const env = { EPHPM_TLS__HTTP_REDIRECT: '127.0.0.1:0', EPHPM_SERVER__TRUSTED_PROXIES: '127.0.0.1' };
  const server = await serveTls({ files: HELLO, env });
  t.after(server.stop);
  for (const port of [Number(new URL(server.started.redirect).port), server.port]) {
    const send = (path, options) =>
      httpRequest({ host: '127.0.0.1', port, path, headers: { Host: 'A.test:80' }, ...options });
    const { status, headers } = await send('//a%20b?c=d');
    deepEqual([status, headers.location], [301, `https://a.test:${server.port}//a%20b?c=d`]);
    equal((await send('/', { body: 'x' })).status, 308);
    equal((await send('/', { headers: { Host: 'a.test/@evil' } })).status, 400);
    equal((await send('/_ephpm/ready')).status, 200);
    equal((await send('/', { headers: { 'X-Forwarded-Proto': 'https' } })).text, 'on HTTP/1.1');
  }
  match(await server.raw(get('/a') + get('/b', 'Connection: close\r\n')), /Location: \S+\/a\r.*Location: \S+\/b\r/s);
});

test('each fault of a certificate has a message that names it', async () => {
  const good = localCertificate();
  const encrypted = createPrivateKey(good.key).export({
    type: 'pkcs8',
    format: 'pem',
    cipher: 'aes-128-cbc',
    passphrase: 'p',
  });
  const cases = [
    [
      { ...good, key: certificate(['other']).key },
      /ephpm\.toml:3: the key \S+a\.key does not match the certificate \S+a\.crt/,
    ],
    [
      certificate(['a'], { to: '20210304050600Z' }),
      /ephpm\.toml:2: the certificate \S+a\.crt expired on 2021-03-04 05:06 UTC/,
    ],
    [certificate(['a'], { from: '20980101000000Z' }), /is not valid before 2098-01-01/],
    [{ ...good, key: { link: 'nowhere' } }, /a\.key cannot be read: it does not exist/],
    [{ ...good, cert: { link: '.' } }, /a\.crt cannot be read: it is not a file/],
    [{ cert: good.key, key: good.cert }, /swapped/],
    [{ ...good, cert: new X509Certificate(good.cert).raw }, /It must be in PEM/],
    [{ ...good, cert: good.cert.replace(/\n.{20}/, '\n') }, /a\.crt is damaged/],
    [{ ...good, key: encrypted }, /a\.key is encrypted/],
    [certificate(['a'], { type: 'rsa:512' }), /cannot be used: ee key too small/],
  ];
  for (const [index, [pair, message]] of cases.entries()) {
    const cwd = tempDir({ ...filesOf('a', pair), 'ephpm.toml': tlsToml('a') });
    for (const command of index < 4 ? ['serve', 'validate'] : ['serve']) {
      const { code, stderr } = await ephpm([command], { cwd, env: { EPHPM_SERVER__LISTEN: '127.0.0.1:0' } });
      match(stderr, message);
      equal(code, 2);
      ok(!stderr.includes('PRIVATE KEY-'));
    }
  }
});

test('a key that may not be read says so', async () => {
  const cwd = tempDir({ ...filesOf('a', localCertificate()), 'ephpm.toml': tlsToml('a') });
  chmodSync(join(cwd, 'a.key'), 0);
  // In a user namespace with no mapping, root too is bound by a file's mode.
  const { code, stderr } = await run(
    ['unshare', '--user', process.execPath, ephpmBin, 'serve', '--listen', '127.0.0.1:0'],
    { cwd },
  );
  match(stderr, /a\.key cannot be read: permission denied/);
  equal(code, 2);
});

test('one expired certificate among several is an error in the log, and a file may hold both halves', async (t) => {
  const [old, good] = [certificate(['old.test'], { to: '20210101000000Z' }), localCertificate()];
  const files = { 'old.pem': old.key + old.cert, 'good.pem': `\uFEFF${good.cert}${good.key}`.replaceAll('\n', '\r\n') };
  const server = await serve({ files: { ...files, 'ephpm.toml': 'tls.cert = ["old.pem", "good.pem"]' } });
  t.after(server.stop);
  equal((await server.logged(/old\.pem expired on/)).level, 'error');
  equal((await certificateOf(server.port, '')).fingerprint256, fingerprint(good));
  equal((await server.send('/good.pem', { over: 'TLS', ca: good.cert })).status, 404);
});

test('localhost gets a certificate from a local CA, kept across restarts and never served', async (t) => {
  const dir = tempDir({ ...HELLO, 'ephpm.toml': '[tls]\nauto = true\nstorage = "certs"' });
  const first = await serve({ dir });
  t.after(first.stop);
  const ca = readFileSync((await first.logged(/trust this CA/)).ca);
  equal(first.started.redirect, undefined);
  for (const servername of ['localhost', ''])
    equal(await first.text('/', { over: 'TLS', ca, servername }), 'on HTTP/1.1');
  const stored = readdirSync(join(dir, 'certs/v1/local'), { recursive: true }).sort();
  deepEqual(stored, ['ca.crt', 'ca.pem', 'domains', 'domains/localhost.pem']);
  for (const name of stored) {
    equal(statSync(join(dir, 'certs/v1/local', name)).mode & 0o777, name === 'domains' ? 0o700 : 0o600);
    ok(!(await first.text(`/certs/v1/local/${name}`, { over: 'TLS', ca })).includes('BEGIN'), name);
  }
  const before = (await certificateOf(first.port, 'localhost', ca)).fingerprint256;
  await first.stop();

  const second = await serve({ dir });
  t.after(second.stop);
  equal((await certificateOf(second.port, 'localhost', ca)).fingerprint256, before);
  await second.stop();

  appendFileSync(join(dir, 'certs/v1/local/domains/localhost.pem'), ca.subarray(0, 200));
  const third = await serve({ dir });
  t.after(third.stop);
  await third.logged(/localhost\.pem cannot be used, and will be replaced/);
  notEqual((await certificateOf(third.port, 'localhost', ca)).fingerprint256, before);
});

test('the local CA cannot vouch for a public name', async () => {
  const cwd = tempDir();
  const verify = async (name) => {
    writeFiles(cwd, { leaf: (await issueLocally(name, cwd)).cert });
    const { stdout, stderr } = await run(['openssl', 'verify', '-x509_strict', '-CAfile', 'ca.crt', 'leaf'], { cwd });
    return stdout + stderr;
  };
  match(await verify('app.localhost'), /leaf: OK/);
  match(await verify('example.com'), /permitted subtree violation/);
});

test('what [tls] leaves out follows from the rest, and what does not fit is refused', () => {
  const load = (toml) => loadConfig({ cwd: tempDir({ 'ephpm.toml': toml }), env: {} });
  const addresses = (config) => [config.tls.domains, config.server.listen, redirectAddress(config)];
  deepEqual(addresses(load('tls.auto = true')), [['localhost'], { host: '127.0.0.1', port: 8080 }, undefined]);
  deepEqual(addresses(load('tls.auto = true\n[[site]]\nhosts = ["Bücher.example", "*.a.example", "10.0.0.1"]')), [
    ['xn--bcher-kva.example'],
    { host: '', port: 443 },
    { host: '', port: 80 },
  ]);
  const faults = {
    'tls.key = "a"': /one file for each of tls\.cert/,
    'tls.http_redirect = true': /no HTTPS to redirect to/,
    'tls.domains = ["a.test"]': /goes with tls\.auto/,
    'tls.domains = ["*.a.test"]': /no scheme, port or wildcard/,
    'tls.domains = ["../a"]': /no scheme, port or wildcard/,
    'tls = { auto = true, domains = ["10.0.0.1"] }': /10\.0\.0\.1 is an address/,
    'tls.directory = "./certs"': /an https:\/\/ URL/,
    'tls.cert = """-----BEGIN PRIVATE KEY-----\nsecret"""': /^(?!.*secret).*must be a path/s,
  };
  for (const [toml, message] of Object.entries(faults)) throws(() => load(toml), message);
});

test('a public CA that could not reach a loopback address gets a warning', () => {
  const warningsOf = (toml, urls) => {
    const warned = [];
    const config = loadConfig({ cwd: tempDir({ 'ephpm.toml': `[tls]\nauto = true\n${toml}` }), env: {} });
    warnOfRisks(config, urls, { warn: (_, message) => warned.push(message) });
    return warned.join();
  };
  const local = ['https://127.0.0.1:8080', 'http://127.0.0.1:80'];
  match(warningsOf('domains = ["a.test"]', local), /The CA cannot reach/);
  deepEqual([warningsOf('', local), warningsOf('domains = ["a.test"]', [local[0], 'http://0.0.0.0:80'])], ['', '']);
});

test('ephpm test speaks plain HTTP to the first site, and asks no CA', async () => {
  const toml =
    '[tls]\nauto = true\ndirectory = "https://127.0.0.1:1/"\nstorage = "certs"\n[[site]]\nhosts = ["a.test"]';
  const cwd = tempDir({ ...HELLO, 'ephpm.toml': toml });
  const { stdout, stderr } = await ephpm(['test', '--', 'php', '-r', 'readfile(getenv("APP_URL"));'], { cwd });
  equal(stdout, 'off HTTP/1.1', stderr);
  ok(!readdirSync(cwd).includes('certs'));
});
