// Orders and renewals at a CA that fails, is slow, or has its own idea of when to renew.
import { deepEqual, equal, match, notEqual, ok } from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { RedisConnection } from '../../../dist/src/features/cluster/connection.js';
import { RedisCertificates } from '../../../dist/src/features/https/cluster-certificates.js';
import { certificateId } from '../../../dist/src/features/https/renewal-info.js';
import { RenewalSchedule } from '../../../dist/src/features/https/renewal-schedule.js';
import { IssueFailure } from '../../../dist/src/features/https/retry.js';
import { textOf } from '../../../dist/src/features/https/storage.js';
import { tempDir } from '../../support/files.js';
import { openBackEnd } from '../../support/kv.js';
import { createPebble, project, serveIn } from '../../support/pebble.js';
import { ephpm, eventually } from '../../support/processes.js';
import { certificate, certificateOf } from '../../support/tls.js';
import { relayTo, suggestion, withRenewalInfo } from './acme-relay.js';

const [MINUTE, HOUR, DAY] = [60_000, 3_600_000, 86_400_000];
const DOWN = { status: 503, body: { detail: 'Down for now' } };

const inStorage = (dir, name) => join(dir, 'certs/v1', readdirSync(join(dir, 'certs/v1'))[0], name);
/** The form of `certificate`'s dates. */
const stamp = (inMs) => new Date(Date.now() + inMs).toISOString().replace(/[-:T]|\.\d+/g, '');

/** By the openssl command, as RFC 9773 has it. */
function idOf(cert) {
  const ask = (...args) => execFileSync('openssl', args, { input: cert, encoding: 'utf8' });
  const keyId = /([\dA-F]{2}:){19}[\dA-F]{2}/.exec(ask('x509', '-noout', '-ext', 'authorityKeyIdentifier'))[0];
  const [, size, serial] = /d=2 .* l= *(\d+) prim: INTEGER *:(\w+)/.exec(ask('asn1parse'));
  const parts = [keyId.replaceAll(':', ''), serial.padStart(size * 2, '0')];
  return parts.map((hex) => Buffer.from(hex, 'hex').toString('base64url')).join('.');
}

test('against Pebble', async (t) => {
  const pebble = await createPebble(t);
  const ca = await pebble.start();
  /** `issued` counts from now. */
  const begin = async (t) => {
    const [relay, before] = [await relayTo(t, pebble), ca.issued()];
    return { relay, dir: tempDir(project(relay, ['a.test'])), issued: () => ca.issued() - before };
  };

  await t.test('an order goes on after a 5xx at any step, a reload and a restart', async (t) => {
    const { relay, dir, issued } = await begin(t);
    // Pebble has acted on each of these.
    const failing = new Set(['chalZ', 'finalize-order', 'certZ']);
    let isHeld = true;
    relay.alter = async ({ path }, pass) => {
      const answer = await pass();
      const step = path.split('/')[1];
      return answer.status === 200 && (failing.delete(step) || (isHeld && step === 'certZ')) ? DOWN : answer;
    };
    const first = await serveIn(t, dir, relay.env);
    await first.logged(/the CA answered 503. Down for now/);
    equal((await ephpm(['reload'], { cwd: dir })).code, 0);
    await eventually(() => first.all(/answered 503/).length >= 3);
    await first.stop();
    const path = inStorage(dir, 'orders/a.test.json');
    const { key } = JSON.parse(readFileSync(path, 'utf8'));
    equal(statSync(path).mode & 0o777, 0o600);

    isHeld = false;
    const second = await serveIn(t, dir, relay.env);
    await second.logged(/Got a certificate/);
    await certificateOf(second.port, 'a.test', ca.root);
    ok(readFileSync(inStorage(dir, 'domains/a.test.pem'), 'utf8').startsWith(key.trim()));
    deepEqual([issued(), failing.size, readdirSync(inStorage(dir, 'orders'))], [1, 0, []]);
  });

  await t.test('polling heeds Retry-After and a stop, and an order that the CA has lost is replaced', async (t) => {
    const { relay, dir } = await begin(t);
    const waits = [1, 100];
    const polls = [];
    relay.alter = async (call, pass) => {
      const answer = await pass();
      if (answer.status !== 200 || !/^\/(finalize-order|my-order)/.test(call.path)) return answer;
      if (!/processing|valid/.test(answer.body.status)) return answer;
      polls.push(call.time);
      const headers = { ...answer.headers, 'retry-after': waits.shift() };
      return { status: 200, headers, body: { ...answer.body, status: 'processing' } };
    };
    const first = await serveIn(t, dir, relay.env);
    await eventually(() => polls.length === 2);
    ok(polls[1] - polls[0] >= 990);
    first.stop();
    let ending;
    first.ended.then((result) => {
      ending = result;
    });
    equal((await eventually(() => ending)).code, 0);
    deepEqual([polls.length, first.all(/Cannot get/)], [2, []]);

    waits.push(3600);
    const second = await serveIn(t, dir, relay.env);
    equal((await second.logged(/still working on the order/)).retry_in_s, 3600);
    await second.stop();

    const path = inStorage(dir, 'orders/a.test.json');
    writeFileSync(path, readFileSync(path, 'utf8').replace('/my-order/', '/my-order/lost'));
    relay.alter = (_, pass) => pass();
    const third = await serveIn(t, dir, relay.env);
    await third.logged(/Got a certificate/);
    deepEqual(third.all(/Cannot get/), []);
  });

  await t.test("the CA's window is followed, and the order names the certificate that it replaces", async (t) => {
    const { relay, dir, issued } = await begin(t);
    const certs = [];
    const explanationURL = 'https://ca.test/incident';
    const inform = withRenewalInfo(relay, () => suggestion(-2 * HOUR, { explanationURL }));
    relay.alter = async (call, pass) => {
      if (call.payload?.replaces) return { status: 409, body: { type: 'urn:ietf:params:acme:error:alreadyReplaced' } };
      const answer = await inform(call, pass);
      if (call.path.startsWith('/certZ') && answer.status === 200) certs.push(answer.body);
      return answer;
    };
    const server = await serveIn(t, dir, relay.env);
    await server.logged(/Renewed a certificate/);
    const notes = await eventually(() => server.all(/suggested when to renew/).length === 2 && server.all(/suggested/));
    const ids = certs.map(idOf);
    deepEqual(
      relay.to('/renewal-info').map(({ method, path }) => `${method} ${path}`),
      ids.map((id) => `GET /renewal-info/${id}`),
    );
    // Pebble refuses some nonces, so a request may come twice.
    const replaces = relay.to('/order-plz').map(({ payload }) => payload.replaces);
    deepEqual(
      replaces.filter((id, i) => i === 0 || id !== replaces[i - 1]),
      [undefined, ids[0], undefined],
    );
    equal(notes[0].explanation, explanationURL);
    // The second is due on arrival too, and must wait.
    ok(Date.parse(notes[1].renews) > Date.parse(notes[1].time) + MINUTE / 2);
    await server.stop();

    relay.alter = withRenewalInfo(relay, () => ({ status: 200, body: { suggestedWindow: { start: 'soon' } } }));
    const again = await serveIn(t, dir, relay.env);
    await again.logged(/Cannot ask when to renew a certificate: the CA has suggested no valid window/);
    equal(issued(), 2);
  });

  await t.test(
    'in a cluster, a renewal that expires sooner is kept, and another node finishes its order',
    async (t) => {
      const { relay, issued } = await begin(t);
      const { toml, servers } = await openBackEnd(t, 'Redis');
      const files = project(relay, ['a.test']);
      const node = () => serveIn(t, tempDir({ ...files, 'ephpm.toml': toml + files['ephpm.toml'] }), relay.env);
      relay.alter = ({ path }, pass) => (path.startsWith('/certZ') ? DOWN : pass());
      const first = await node();
      await first.logged(/answered 503/);
      await first.stop();

      // It is due, and outlasts Pebble's five years.
      const old = certificate(['a.test'], { from: '19900101000000Z', to: stamp(6 * 365 * DAY) });
      const key = (await servers[0].cli('keys', '*:order:*')).replace(':order:', ':certificate:');
      await servers[0].cli('set', key, textOf(old));
      relay.alter = (_, pass) => pass();
      const second = await node();
      await second.logged(/Renewed a certificate/);
      const shown = await certificateOf(second.port, 'a.test', ca.root);
      ok((await servers[0].cli('get', key)).includes(shown.toString().trim()));
      deepEqual([issued(), await servers[0].cli('keys', '*:order:*')], [1, '']);
    },
  );
});

test("a cluster's nodes settle on the renewal, whatever its dates", async (t) => {
  const { servers } = await openBackEnd(t, 'Redis');
  const redis = new RedisConnection({ urls: [servers[0].url], name: 'n' });
  t.after(() => redis.close());
  const shared = new RedisCertificates(redis);
  const exchange = async (own, replaced) => textOf(await shared.exchange('a', own, replaced));
  const dated = (from, to) => certificate(['a.test'], { from: stamp(from * DAY), to: stamp(to * DAY) });
  const [old, backdated, later] = [dated(-3, 80), dated(-4, 6), dated(-1, 5)];
  equal(await exchange(old), textOf(old));
  equal(await exchange(backdated, old), textOf(backdated));
  equal(await exchange(old), textOf(backdated));
  // After Redis has lost everything, the dates of issue decide.
  await servers[0].cli('flushall');
  deepEqual([await exchange(old), await exchange(later), await exchange(old)], [old, later, later].map(textOf));
});

test("a certificate's id has the zero byte of a serial number whose top bit is set", () => {
  const cwd = tempDir();
  for (const serial of ['0x87654321', '0x07654321']) {
    const line = `req -x509 -newkey ed25519 -nodes -keyout key -subj /CN=a -set_serial ${serial}`;
    const cert = execFileSync('openssl', line.split(' '), { cwd, encoding: 'utf8', stdio: 'pipe' });
    equal(certificateId({ cert }), idOf(cert));
    match(certificateId({ cert }), serial === '0x87654321' ? /\.AIdlQyE$/ : /\.B2VDIQ$/);
  }
  equal(certificateId(certificate(['a.test'])), undefined);
});

test('the schedule of renewals and checks', (t) => {
  const now = 1000 * DAY;
  t.mock.method(Date, 'now', () => now);
  const lasting = (days, previous) => new RenewalSchedule({ from: now, to: now + days * DAY }, previous);
  deepEqual(
    [6, 9, 12, 90].map((days) => (lasting(days).renewAt - now) / DAY),
    [3, 4.5, 8, 60],
  );

  const schedule = lasting(90);
  const window = { start: now + 70 * DAY, end: now + 72 * DAY };
  ok(schedule.follow(window));
  const drawn = schedule.renewAt;
  ok(drawn >= window.start && drawn <= window.end);
  const waitAfter = (act) => {
    act();
    return schedule.checkAt - now;
  };
  deepEqual(
    [undefined, 0, HOUR, 9 * DAY].map((retryAfterMs) => waitAfter(() => schedule.follow({ ...window, retryAfterMs }))),
    [6 * HOUR, MINUTE, HOUR, DAY],
  );
  const outage = new IssueFailure('', true);
  deepEqual(
    [outage, outage, new Error()].map((error) => waitAfter(() => schedule.checkFailed(error))),
    [MINUTE, 2 * MINUTE, 6 * HOUR],
  );
  equal(schedule.renewAt, drawn);
  schedule.follow({ start: now + 100 * DAY, end: now + 101 * DAY });
  equal(schedule.renewAt, now + 81 * DAY);
  notEqual(lasting(1).checkAt, Number.POSITIVE_INFINITY);
  equal(lasting(0).checkAt, Number.POSITIVE_INFINITY);

  // As with a clock that is far ahead.
  let latest = RenewalSchedule.atOnce();
  const waits = Array.from({ length: 4 }, () => {
    latest = new RenewalSchedule({ from: now - 2 * DAY, to: now - DAY }, latest);
    return latest.renewAt - now;
  });
  deepEqual(waits, [1000, 2 * MINUTE, 4 * MINUTE, 8 * MINUTE]);
});
