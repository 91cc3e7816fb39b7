// npm run bench:websockets: what many idle WebSockets cost, on a worker that has one thread.
import { once } from 'node:events';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { WebSocket } from 'ws';
import { createArena, startEphpm } from './contenders.js';
import { childrenOf, cpuMs, memoryMb } from './usage.js';
import { median } from './wrk.js';

const CONNECTIONS = 5000;
/** Long enough for each to be pinged, and to be dropped if its answer were missed. */
const IDLE_S = 70;
const ROUNDS = 15;

const arena = await createArena();
const files = {
  'ephpm.toml': '[[websocket]]\npath = "/ws"\nworker = { file = "ws.php", num = 1 }',
  'www/index.html': '',
  'ws.php': `<?php while (frankenphp_handle_request(fn ($event) => match ($event['data'] ?? $event['type']) {
    'open' => ephpm_ws_join($event['id'], 'all'),
    'echo' => ephpm_ws_send($event['id'], 'echo'),
    'all' => ephpm_ws_broadcast('all', str_repeat('x', 200)),
    'close' => null,
  }));`,
};
for (const [name, content] of Object.entries(files)) writeFileSync(join(arena.work, name), content);
const server = await startEphpm(arena, 'ephpm');
const [serving] = childrenOf(server.pids[0] ?? 0);

/** For each PHP thread, how often it has been put on a CPU. */
function phpThreads(): number[] {
  return readdirSync(`/proc/${serving}/task`)
    .map((id) => readFileSync(`/proc/${serving}/task/${id}/status`, 'utf8'))
    .filter((status) => /^Name:\s+php$/m.test(status))
    .map((status) =>
      [...status.matchAll(/ctxt_switches:\s+(\d+)/g)].reduce((sum, [, count]) => sum + Number(count), 0),
    );
}

async function timed(act: () => Promise<unknown>): Promise<string> {
  const times: number[] = [];
  for (let round = 0; round < ROUNDS; round++) {
    await sleep(200);
    const started = performance.now();
    await act();
    times.push(performance.now() - started);
  }
  return `${median(times).toFixed(1)} ms`;
}

const memoryBefore = memoryMb(server.pids);
const sockets: WebSocket[] = [];
while (sockets.length < CONNECTIONS) {
  const batch = Array.from({ length: 100 }, () => new WebSocket(`${server.url.replace('http', 'ws')}/ws`));
  await Promise.all(batch.map((socket) => once(socket, 'open')));
  sockets.push(...batch);
}
await sleep(1000);
const before = { threads: phpThreads(), cpu: cpuMs(server.pids) };
await sleep(IDLE_S * 1000);
const after = { threads: phpThreads(), cpu: cpuMs(server.pids) };
const memory = memoryMb(server.pids) - memoryBefore;
const open = sockets.filter(({ readyState }) => readyState === WebSocket.OPEN);
const sendTo = (text: string, receivers: WebSocket[]) => (): Promise<unknown> => {
  const received = Promise.all(receivers.map((socket) => once(socket, 'message')));
  open[0]?.send(text);
  return received;
};

const sum = (counts: number[]): number => counts.reduce((total, count) => total + count, 0);
const rows = {
  'still open': open.length,
  'PHP threads in the process': after.threads.length,
  'times that a PHP thread ran': sum(after.threads) - sum(before.threads),
  "the server's CPU time": `${after.cpu - before.cpu} ms`,
  'memory for each': `${((memory * 1024) / CONNECTIONS).toFixed(0)} KB`,
  'then a message and its echo': await timed(sendTo('echo', open.slice(0, 1))),
  'then a broadcast, to the last client': await timed(sendTo('all', open)),
};
console.log(`| ${CONNECTIONS.toLocaleString('en')} WebSockets, idle for ${IDLE_S} s | |\n| --- | --- |`);
for (const [name, value] of Object.entries(rows)) console.log(`| ${name} | ${value} |`);
for (const socket of sockets) socket.terminate();
await server.stop();
