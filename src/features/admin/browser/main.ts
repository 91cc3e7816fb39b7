import { timeText } from '../../../base/format.js';
import type { Sample, Status, Thread, Trace, TraceSummary } from '../../observability/public.js';
import { ask, reasonOf } from './api.js';
import { drawCharts } from './charts.js';
import { button, byId, make, show } from './dom.js';
import { panels } from './panels.js';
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

function showNotice(text: string): void {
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

function showStatus(status: Status): void {
  showTiles(
    status,
    panels.flatMap((panel) => panel.tiles?.(status) ?? []),
  );
}

async function showDetails(node: Watched): Promise<void> {
  const askNode = <T>(path: string): Promise<T> => ask<T>(`${node.path}/${path}`);
  const order = byId<HTMLSelectElement>('order').value;
  const [samples, threads, traces, errors, sections] = await Promise.all([
    askNode<Sample[]>(`history?after=${node.samples.at(-1)?.time ?? 0}`),
    askNode<Thread[]>('threads'),
    askNode<TraceSummary[]>(`traces?limit=${ROWS}&sort=${order}`),
    askNode<TraceSummary[]>(`traces?limit=${ROWS}&errors`),
    Promise.all(panels.map((panel) => node.status && panel.load?.(node.status, askNode, ROWS))),
  ]);
  const latest = node.samples.at(-1)?.time ?? 0;
  node.samples = [...node.samples, ...samples.filter(({ time }) => time > latest)].slice(-SAMPLES);
  if (node !== chosen || !node.status) return;
  const open = (id: string): unknown =>
    askNode<Trace>(`traces/${id}`).then(openWaterfall, (error) => showNotice(reasonOf(error)));
  showStatus(node.status);
  drawCharts(node.samples);
  showThreads(threads, (id) => void restart(node, id));
  showTraces('traces', traces, open);
  showTraces('errors', errors, open);
  for (const showSection of sections) showSection?.();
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
  for (const panel of panels) panel.hide?.();
  if (node.status) showStatus(node.status);
  drawCharts(node.samples);
  showNodes();
  void refresh(node);
}

async function restart({ path, name }: Watched, id?: number): Promise<void> {
  const what = id === undefined ? 'the workers' : `thread ${id}`;
  if (!confirm(`Restart ${what} on ${name}? Running requests finish first.`)) return;
  showNotice(`Restarting ${what} …`);
  await ask(`${path}/workers/restart${id === undefined ? '' : `?id=${id}`}`, 'POST').then(
    () => showNotice(`Restarted ${what} on ${name}.`),
    (error) => showNotice(reasonOf(error)),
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
