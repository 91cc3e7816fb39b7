import { showDatabase } from '../../database/browser/panel.js';
import type { Digest, SlowQuery } from '../../database/proxy/types.js';
import type { Sample, Status, Thread, Trace, TraceSummary } from '../../observability/types.js';
import { timeText } from '../format.js';
import { ask, reasonOf } from './api.js';
import { drawCharts } from './charts.js';
import { button, byId, make, show } from './dom.js';
import { showThreads, showTiles, showTraces } from './tables.js';
import { openWaterfall } from './waterfall.js';

const EVERY_MS = 1000;
const SAMPLES = 900;
const ROWS = 12;

interface Watched {
  path: string;
  name: string;
  status?: Status;
  fault?: string | undefined;
  samples: Sample[];
}

const nodes = (await ask<string[]>('nodes')).map(
  (url, i): Watched => ({ path: `nodes/${i}/api`, name: url.replace('http://', ''), samples: [] }),
);
let chosen = nodes[0] as Watched;

function tell(text: string): void {
  byId('notice').textContent = text;
}

function showNodes(): void {
  const cards = nodes.map((node) => {
    const { name, status, fault } = node;
    const note = fault ? 'down' : status ? `${status.requests_per_s}/s · p99 ${timeText(status.p99_ms)}` : '…';
    const card = button(
      `node ${fault ? 'down' : status ? 'up' : ''}`,
      () => choose(node),
      make('b', '', name),
      make('small', '', note),
    );
    card.setAttribute('aria-pressed', String(node === chosen));
    return card;
  });
  show(byId('nodes'), cards);
  const { status, fault } = chosen;
  const silent = status?.processes.find(({ answers }) => !answers);
  byId('fault').textContent = fault ?? (silent ? `The serving process ${silent.pid} is not answering.` : '');
  byId('about').textContent = status
    ? `${status.url} on ${status.host} · ephpm ${status.version} · up ${timeText(status.uptime_s * 1000)}`
    : '';
  byId('figures').classList.toggle('stale', fault !== undefined);
  byId('figures').hidden = !status;
  byId<HTMLButtonElement>('restart').disabled = fault !== undefined;
}

async function showDetails(node: Watched): Promise<void> {
  const database = node.status?.database;
  const order = byId<HTMLSelectElement>('order').value;
  const [samples, threads, traces, errors, digests, slow] = await Promise.all([
    ask<Sample[]>(`${node.path}/history?after=${node.samples.at(-1)?.time ?? 0}`),
    ask<Thread[]>(`${node.path}/threads`),
    ask<TraceSummary[]>(`${node.path}/traces?limit=${ROWS}&sort=${order}`),
    ask<TraceSummary[]>(`${node.path}/traces?limit=${ROWS}&errors`),
    database ? ask<Digest[]>(`${node.path}/db/digests?limit=${ROWS}`) : [],
    database ? ask<SlowQuery[]>(`${node.path}/db/slow?limit=${ROWS}`) : [],
  ]);
  const latest = node.samples.at(-1)?.time ?? 0;
  node.samples = [...node.samples, ...samples.filter(({ time }) => time > latest)].slice(-SAMPLES);
  if (node !== chosen || !node.status) return;
  const open = (id: string): unknown =>
    ask<Trace>(`${node.path}/traces/${id}`).then(openWaterfall, (error) => tell(reasonOf(error)));
  showTiles(node.status);
  drawCharts(node.samples);
  showThreads(threads, (id) => void restart(node, id));
  showTraces('traces', traces, open);
  showTraces('errors', errors, open);
  byId('database').hidden = !database;
  if (database) showDatabase(database, digests, slow);
}

async function refresh(node: Watched): Promise<void> {
  try {
    node.status = await ask<Status>(`${node.path}/status`);
    node.fault = undefined;
    if (node === chosen) await showDetails(node);
  } catch (error) {
    node.fault = reasonOf(error);
  }
  showNodes();
}

function choose(node: Watched): void {
  chosen = node;
  // Another node's figures must not stand under this one's name.
  for (const id of ['tiles', 'threads', 'traces', 'errors', 'notice']) byId(id).replaceChildren();
  byId('database').hidden = true;
  if (node.status) showTiles(node.status);
  drawCharts(node.samples);
  showNodes();
  void refresh(node);
}

async function restart({ path, name }: Watched, id?: number): Promise<void> {
  const what = id === undefined ? 'the workers' : `thread ${id}`;
  if (!confirm(`Restart ${what} on ${name}? Running requests finish first.`)) return;
  tell(`Restarting ${what} …`);
  await ask(`${path}/workers/restart${id === undefined ? '' : `?id=${id}`}`, 'POST').then(
    () => tell(`Restarted ${what} on ${name}.`),
    (error) => tell(reasonOf(error)),
  );
}

byId('restart').onclick = () => restart(chosen);
byId('order').onchange = () => refresh(chosen);
showNodes();
// Each on its own, so that one that hangs holds no other up.
for (const node of nodes) {
  const again = async (): Promise<void> => {
    if (!document.hidden) await refresh(node);
    setTimeout(again, EVERY_MS);
  };
  void again();
}
