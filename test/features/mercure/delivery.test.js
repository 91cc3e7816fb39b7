import { deepEqual, equal, match, ok } from 'node:assert/strict';
import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { openPage } from '../../support/browser.js';
import { projectDir, tempDir } from '../../support/files.js';
import { serveHub } from '../../support/hub.js';
import { childrenOf } from '../../support/proc.js';
import { ephpm, eventually } from '../../support/processes.js';
import { serve } from '../../support/server.js';

const numbers = (count, from = 0) => Array.from({ length: count }, (_, i) => String(from + i));
const publishing = (count, data = '$i') =>
  `for ($i = 0; $i < ${count}; $i++) mercure_publish('a', ${data}, id: "n$i");`;

test('a last event id replays what followed it, and the answer tells whether anything may be lost', async (t) => {
  const hub = await serveHub(t);
  for (const id of ['1', 'é', '3']) await hub.publish({ topic: 'a', id, data: id });
  await hub.publish({ topic: 'b', data: 'other' });
  const cases = [
    [{}, {}, undefined, []],
    [{}, { 'Last-Event-ID': '1' }, '1', ['é', '3']],
    [{ lastEventID: '1' }, { 'Last-Event-ID': '\xc3\xa9' }, '\xc3\xa9', ['3']],
    [{ lastEventID: '3' }, {}, '3', []],
    [{ lastEventID: 'earliest' }, {}, 'earliest', ['1', 'é', '3']],
    [{ lastEventID: 'unknown\n' }, {}, 'earliest', ['1', 'é', '3']],
    [{ lastEventID: '#0123456789ab-1' }, {}, 'earliest', ['1', 'é', '3']],
  ];
  const streams = await Promise.all(cases.map(([query, headers]) => hub.subscribe({ topic: 'a', ...query }, headers)));
  await hub.publish({ topic: 'a', data: 'end' });
  for (const [i, [, , answer, replayed]] of cases.entries()) {
    deepEqual([streams[i].headers['last-event-id'], await streams[i].until('end')], [answer, [...replayed, 'end']]);
  }
});

test('the history keeps the last 10,000 updates, or 16 MB', async (t) => {
  const hub = await serveHub(t);
  await hub.run(publishing(10_050));
  const late = await hub.subscribe({ topic: 'a', lastEventID: 'n3' });
  deepEqual([late.headers['last-event-id'], await late.until('10049')], ['earliest', numbers(10_000, 50)]);
  late.close();
  await hub.run(`${publishing(20, 'str_repeat("x", 1000000)')} mercure_publish('a', 'end');`);
  equal((await (await hub.subscribe({ topic: 'a', lastEventID: 'earliest' })).until('end')).length, 17);
});

test('subscribers on every process get every update, in one order', async (t) => {
  const hub = await serveHub(t, undefined, { toml: '[server]\nprocesses = 2' });
  const streams = [];
  // A stopped process accepts nothing, so each gets a subscriber.
  for (const other of childrenOf(hub.started.pid)) {
    process.kill(other, 'SIGSTOP');
    streams.push(await hub.subscribe({ topic: 'a' }).finally(() => process.kill(other, 'SIGCONT')));
  }
  await Promise.all(numbers(100).map((data) => hub.publish({ topic: 'a', data })));
  await hub.run('mercure_publish("a", "end");');
  const [first, second] = await Promise.all(streams.map((stream) => stream.until('end')));
  deepEqual(first.toSorted(), [...numbers(100), 'end'].sort());
  deepEqual(second, first);
});

test('clients that reconnect miss nothing across reloads and a crash', async (t) => {
  const hub = await serveHub(t, undefined, { toml: '[server]\nprocesses = 2' });
  const quiet = await hub.subscribe({ topic: 'quiet' });
  const got = [];
  let [stream, connections, going, sent] = [await hub.subscribe({ topic: 'a' }), 1, true, 0];
  const following = (async () => {
    for (let lastId = ''; ; connections++) {
      await Promise.race([
        stream.closed,
        eventually(() => stream.events.at(-1)?.data === 'end' || stream.response.closed),
      ]);
      got.push(...stream.events.map(({ data }) => data));
      if (got.at(-1) === 'end') return;
      lastId = stream.lastId || lastId;
      stream = await eventually(() => hub.subscribe({ topic: 'a' }, { 'Last-Event-ID': lastId }).catch(() => {}));
    }
  })();
  const sending = (async () => {
    while (going) equal((await hub.publish({ topic: 'a', data: sent++ })).status, 200);
  })();
  for (let i = 0; i < 2; i++) equal((await ephpm(['reload'], { cwd: hub.dir })).code, 0);
  going = false;
  await sending;
  await hub.publish({ topic: 'quiet', data: 'meanwhile' });
  await eventually(() => childrenOf(hub.started.pid).length === 2);
  for (const pid of childrenOf(hub.started.pid)) process.kill(pid, 'SIGKILL');
  await eventually(() => hub.publish({ topic: 'a', data: 'end' }).catch(() => {}));
  await following;
  deepEqual(got, [...numbers(sent), 'end']);
  ok(connections >= 4, `${connections} connections`);

  deepEqual([quiet.events, quiet.response.complete], [[], true]);
  const back = await hub.subscribe({ topic: 'quiet' }, { 'Last-Event-ID': quiet.lastId });
  deepEqual([back.headers['last-event-id'], await back.until('meanwhile')], [quiet.lastId, ['meanwhile']]);
  await hub.stop();
  deepEqual(
    hub.logs().filter(({ msg }) => /cut off/.test(msg)),
    [],
  );
});

test('a subscriber that stops reading is dropped, and the others get everything', async (t) => {
  const hub = await serveHub(t);
  const [stalled, reading] = [await hub.subscribe({ topic: 'a' }), await hub.subscribe({ topic: 'a' })];
  stalled.response.pause();
  // Less than the history holds, so that it is the backlog that counts.
  await hub.run(`${publishing(140, 'str_repeat("x", 100000)')} mercure_publish('a', 'end');`);
  equal((await hub.logged(/not reading/)).count, 1);
  equal((await reading.until('end')).length, 141);
  stalled.response.resume();
  await stalled.closed;
  const back = await hub.subscribe({ topic: 'a' }, { 'Last-Event-ID': stalled.lastId || 'earliest' });
  equal(stalled.events.length + (await back.until('end')).length, 141);
});

test('a process that falls behind the history has its subscribers reconnect, and tells them of the loss', async (t) => {
  const hub = await serveHub(t);
  const stream = await hub.subscribe({ topic: 'a' });
  const [serving] = childrenOf(hub.started.pid);
  process.kill(serving, 'SIGSTOP');
  await ephpm(['php', '-r', publishing(30, 'str_repeat("x", 1000000)')], { cwd: hub.dir });
  process.kill(serving, 'SIGCONT');
  await stream.closed;
  await hub.logged(/faster than this process could take them/);
  const back = await hub.subscribe({ topic: 'a' }, { 'Last-Event-ID': stream.lastId || 'n0' });
  equal(back.headers['last-event-id'], 'earliest');
  await eventually(() => back.lastId === 'n29');
});

test('subscribers leave a share of the connections to the site', async (t) => {
  const hub = await serveHub(t, undefined, { launcher: ['prlimit', '--nofile=200', process.execPath] });
  for (let i = 0; i < 60; i++) equal((await hub.subscribe({ topic: 'a' })).status, 200);
  equal((await hub.subscribe({ topic: 'a' })).status, 503);
  equal(await hub.text('/'), '1');
});

test('the live example shows a post in another window, as text, across a reload', async (t) => {
  const dir = tempDir();
  cpSync(join(projectDir, 'examples/live'), dir, { recursive: true });
  const server = await serve({ dir });
  t.after(server.stop);
  const { page, faults, screenshot, close } = await openPage(server.url);
  t.after(close);
  const other = await page.context().browser().newPage();
  await Promise.all([page.goto('/'), other.goto(server.url)]);
  for (const text of ['Hello <b>there</b>', 'After a reload']) {
    await other.getByLabel('Message').fill(text);
    await other.getByRole('button').click();
    await page.getByText(text).waitFor();
    if (text.startsWith('Hello')) await ephpm(['reload'], { cwd: dir });
  }
  match((await page.getByRole('listitem').allTextContents()).join('|'), /^After a reload[^|]*\|Hello <b>[^|]*$/);
  await screenshot('live');
  deepEqual(faults, []);
});
