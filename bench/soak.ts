// npm run soak: 500,000 mixed requests to a worker that is never recycled, watching memory and descriptors.
import { once } from 'node:events';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { Agent, request } from 'node:http';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { createArena, startEphpm } from './contenders.js';
import { childrenOf } from './usage.js';

const STAGES = 10;
const REQUESTS_PER_STAGE = 50_000;
const USERS = 32;
const ALLOWED_GROWTH = 1.1;

const WORKER = `<?php
session_save_path(dirname(__DIR__));
file_put_contents(dirname(__DIR__) . '/boots', '.', FILE_APPEND);
while (frankenphp_handle_request(function () {
    if (isset($_COOKIE['PHPSESSID'])) { session_start(); $_SESSION['n'] = ($_SESSION['n'] ?? 0) + 1; }
    if (isset($_GET['throw'])) throw new RuntimeException();
    for ($i = isset($_GET['stream']) ? 50 : 0; $i > 0 && !connection_aborted(); $i--) { echo str_repeat('x', 9000); flush(); }
    echo json_encode([memory_get_usage(), $_SERVER['REQUEST_METHOD'], $_REQUEST, $_FILES, strlen(file_get_contents('php://input'))]);
}));`;

interface Kind {
  path: string;
  type?: string;
  body?: string;
  status?: number;
  hangUp?: 'sending' | 'reading';
}

const UPLOAD = `--B\r\nContent-Disposition: form-data; name="f"; filename="f"\r\n\r\n${'x'.repeat(100_000)}\r\n--B--\r\n`;
const upload: Kind = { path: '/', type: 'multipart/form-data; boundary=B', body: UPLOAD };
const share = (percent: number, kind: Kind): Kind[] => Array(percent).fill(kind);
const MIX: Kind[] = [
  ...share(70, { path: '/page?a=1' }),
  ...share(20, { path: '/', type: 'application/x-www-form-urlencoded', body: 'a=1&b[]=2' }),
  ...share(4, upload),
  ...share(2, { path: '/', type: 'application/json', body: UPLOAD }),
  ...share(2, { path: '/?throw', status: 500 }),
  ...share(1, { ...upload, hangUp: 'sending' }),
  ...share(1, { path: '/?stream', hangUp: 'reading' }),
];

const arena = await createArena();
writeFileSync(join(arena.root, 'index.php'), WORKER);
const server = await startEphpm(arena, 'ephpm', ['--worker', join(arena.root, 'index.php'), '--log-level', 'fatal']);
const agent = new Agent({ keepAlive: true });

async function send({ path, type, body = '', status = 200, hangUp }: Kind, user: number): Promise<string> {
  const headers = {
    Cookie: user % 2 ? `PHPSESSID=user${user}` : 'a=1',
    'Content-Length': body.length,
    'Content-Type': type ?? '',
  };
  const outgoing = request(server.url + path, { agent, method: body ? 'POST' : 'GET', headers }).on('error', () => {});
  if (hangUp === 'sending') {
    await new Promise((sent) => outgoing.write(body.slice(0, 80_000), sent));
    outgoing.destroy();
    return '';
  }
  const [response] = await once(outgoing.end(body), 'response');
  if (response.statusCode !== status) throw new Error(`${path} answered ${response.statusCode}`);
  if (!hangUp) return (await response.toArray()).join('');
  response.destroy();
  return '';
}

async function sample(): Promise<{ residentMb: number; phpKb: number; descriptors: number }> {
  const [phpBytes] = JSON.parse(await send({ path: '/' }, 0)) as [number];
  agent.destroy();
  await sleep(500);
  const [pid] = server.pids.flatMap(childrenOf);
  const residentKb = Number(/VmRSS:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))?.[1]);
  return {
    residentMb: Math.round(residentKb / 1024),
    phpKb: phpBytes >> 10,
    descriptors: readdirSync(`/proc/${pid}/fd`).length,
  };
}

console.log("| requests | resident memory | one worker's PHP heap | open descriptors |\n| --- | --- | --- | --- |");
const samples = [];
for (let stage = 1; stage <= STAGES; stage++) {
  let next = 0;
  await Promise.all(
    Array.from({ length: USERS }, async (_, user) => {
      // 37 is coprime with the length of the mix, and spreads it.
      while (next < REQUESTS_PER_STAGE) await send(MIX[(next++ * 37) % MIX.length] as Kind, user);
    }),
  );
  const now = await sample();
  samples.push(now);
  console.log(
    `| ${(stage * REQUESTS_PER_STAGE).toLocaleString('en')} | ${now.residentMb} MB | ${now.phpKb} KB | ${now.descriptors} |`,
  );
}
const boots = readFileSync(join(arena.work, 'boots'), 'utf8').length;
await server.stop();

// The first stage is the warm-up.
const [, warm] = samples;
const last = samples.at(-1);
const flat =
  warm &&
  last &&
  last.residentMb <= warm.residentMb * ALLOWED_GROWTH &&
  last.phpKb <= warm.phpKb * ALLOWED_GROWTH &&
  last.descriptors <= warm.descriptors;
console.log(`\n${boots} boots on ${arena.concurrency} threads. ${flat ? 'Flat' : 'NOT flat'}.`);
process.exitCode = flat && boots === arena.concurrency ? 0 : 1;
