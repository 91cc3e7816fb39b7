// npm run bench:realtime: from a save to the browser, and from a publish to the last of many subscribers.
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { connect, type Socket } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { launchChromium } from '../scripts/lib/chromium.js';
import { createArena, isServed, startEphpm } from './contenders.js';
import { median } from './wrk.js';

const ROUNDS = 15;
const PAUSE_MS = 400;
const SUBSCRIBERS = 5000;

const arena = await createArena();
const save = (name: string, content: string): void => writeFileSync(join(arena.root, name), content);

/** `act` resolves when the round's effect has been seen, or later with the time at which it was. */
async function report(name: string, act: (round: number) => Promise<unknown>): Promise<void> {
  const times: number[] = [];
  for (let round = 1; round <= ROUNDS; round++) {
    await sleep(PAUSE_MS);
    const started = Date.now();
    const timer = setTimeout(() => {
      throw new Error(`${name}: nothing came within ten seconds.`);
    }, 10_000);
    const seen = await act(round);
    clearTimeout(timer);
    times.push((typeof seen === 'number' ? seen : Date.now()) - started);
  }
  console.log(`| ${name} | ${Math.round(median(times))} ms | ${Math.round(Math.max(...times))} ms |`);
}

async function saves(): Promise<void> {
  const template = (n: number): string =>
    `<?php function page() { echo '<!doctype html><link rel=stylesheet href=/a.css><script src=/a.js></script><h1>${n}</h1>'; }`;
  const style = (n: number): string => `h1 { order: ${n} }`;
  const script = (n: number): string => `window.script = ${n}; window.onload = () => { window.loaded = Date.now(); };`;
  save(
    'index.php',
    "<?php require 'page.php'; if (isset($_SERVER['FRANKENPHP_WORKER'])) while (frankenphp_handle_request('page')); else page();",
  );
  const browser = await launchChromium();
  for (const [mode, flags] of Object.entries({ classic: [], worker: ['--worker', join(arena.root, 'index.php')] })) {
    const kinds = [
      ['PHP', 'page.php', template, "document.querySelector('h1').textContent"],
      ['CSS', 'a.css', style, "getComputedStyle(document.querySelector('h1')).order"],
      ['JavaScript', 'a.js', script, 'window.loaded && window.script'],
    ] as const;
    for (const [, file, content] of kinds) save(file, content(0));
    const server = await startEphpm(arena, mode, [...flags, '--hot-reload']);
    const page = await browser.newPage();
    await page.goto(server.url);
    for (const [kind, file, content, shown] of kinds) {
      await report(`saving ${kind}, ${mode}`, async (round) => {
        save(file, content(round));
        await page.waitForFunction(`${shown} == ${round}`);
        // After a reload, Playwright takes a while to look again.
        return kind === 'JavaScript' ? page.evaluate('window.loaded') : undefined;
      });
    }
    await page.close();
    await server.stop();
  }
  await browser.close();
}

async function fanOut(): Promise<void> {
  writeFileSync(join(arena.work, 'ephpm.toml'), '[mercure]\nanonymous = true');
  save('index.php', "<?php echo mercure_publish('/news/1', str_repeat('x', 200), id: $_GET['id'] ?? null);");
  const server = await startEphpm(arena, 'hub');
  let awaited = { text: 'text/event-stream', missing: 0, done: (): void => {} };
  const everyone = (text: string, missing: number): Promise<void> =>
    new Promise((done) => {
      awaited = { text, missing, done };
    });
  const sockets: Socket[] = [];
  const connected = everyone('text/event-stream', SUBSCRIBERS);
  while (sockets.length < SUBSCRIBERS) {
    const socket = connect(Number(new URL(server.url).port), '127.0.0.1');
    socket.on('data', (chunk) => chunk.includes(awaited.text) && --awaited.missing === 0 && awaited.done());
    socket.write('GET /.well-known/mercure?topic=/news/{id} HTTP/1.1\r\nHost: bench\r\n\r\n');
    await once(socket, 'connect');
    sockets.push(socket);
  }
  await connected;
  await report(`one update to ${SUBSCRIBERS.toLocaleString('en')} subscribers`, (round) =>
    Promise.all([everyone(`id: r${round}\n`, SUBSCRIBERS), isServed(`${server.url}/?id=r${round}`)]),
  );
  for (const socket of sockets) socket.destroy();
  await server.stop();
}

console.log('| from | median | slowest |\n| --- | --- | --- |');
await saves();
await fanOut();
