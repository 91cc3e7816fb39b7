// npm run bench: ephpm beside nginx + PHP-FPM, in alternating rounds. docs/performance.md has the method.
import { copyFileSync, ftruncateSync, openSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { availableParallelism, cpus } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Command, InvalidArgumentError } from 'commander';
import { ensureLibphp } from '../php-build/build.js';
import { projectDir } from '../php-build/paths.js';
import { obtainSource } from '../php-build/source.js';
import { buildNative } from '../scripts/lib/native.js';
import { ensureOptimizedLibphp } from '../scripts/lib/optimize.js';
import { train } from '../scripts/lib/training.js';
import { HELLO, type Server, type Suite, suites, type Work } from './comparisons.js';
import { type Contender, createArena, startBareNode, startEphpm } from './contenders.js';
import { measureHttp2 } from './h2load.js';
import { startNginxAndFpm } from './nginx-fpm.js';
import { chart, type Result, type Run, ratioTable, resultOf, runTable, table } from './report.js';
import type { Site } from './sites.js';
import { memoryMb } from './usage.js';
import { check, measure as measureHttp1, median } from './wrk.js';

const GENERATED = /(?<=<!-- Written by npm run bench -->\n).*(?=<!-- End of the written part -->)/s;
/** OPcache leaves a file alone for its first two seconds. */
const WARM_UP_SECONDS = 3;

function count(text: string): number {
  if (!/^[1-9]\d{0,2}$/.test(text)) throw new InvalidArgumentError('Give a whole number from 1 to 999.');
  return Number(text);
}

const options = new Command('npm run bench --')
  .option('--rounds <N>', 'rounds', count, 5)
  .option('--seconds <N>', 'the length of each run', count, 4)
  .option('--only <TEXT...>', 'only the rows whose title has one of these')
  .option('--optimize', 'add the rows of the optimised build, and make it if it is not in the cache')
  .option('--write', 'put the results into docs/performance.md and its chart')
  .parse()
  .opts<{ rounds: number; seconds: number; only?: string[]; optimize?: true; write?: true }>();
const isWanted = (title: string): boolean => options.only?.some((text) => title.includes(text)) ?? true;

const source = await obtainSource({});
// Not the checkout's own build, which may be either.
const plain = { _EPHPM_NATIVE_DIR: await buildNative(await ensureLibphp(source), { variant: 'default' }) };
const optimized = options.optimize && {
  _EPHPM_NATIVE_DIR: await buildNative(await ensureOptimizedLibphp(source, train), { variant: 'optimized' }),
};
const arena = await createArena();
const accessLogPath = join(arena.work, 'access.log');
const accessLog = openSync(accessLogPath, 'a');

async function startServer(server: Server, { root, worker = '' }: Site): Promise<Contender> {
  if (server === 'node:http') return startBareNode(arena, HELLO);
  const here = { ...arena, root };
  const logging = { env: { ...plain, EPHPM_LOGGING__ACCESS: 'true' }, log: accessLog };
  const contender = await {
    'nginx + PHP-FPM': () => startNginxAndFpm(here),
    'nginx + PHP-FPM, TLS': () => startNginxAndFpm(here, true),
    'classic, TLS': () => startEphpm(here, server, [], { env: { ...plain, EPHPM_TLS__CERT: arena.certFile } }),
    classic: () => startEphpm(here, server, [], { env: plain }),
    worker: () => startEphpm(here, server, ['--worker', worker], { env: plain }),
    'classic, logging': () => startEphpm(here, server, ['--log-level', 'info'], logging),
    'classic, optimised': () => startEphpm(here, server, [], { env: { ...optimized } }),
  }[server]();
  writeFileSync(join(root, 'opcache.php'), "<?php echo opcache_get_status(false)['opcache_enabled'];");
  await check(contender, { path: '/opcache.php', connections: 1, isRight: (body) => body === '1' });
  rmSync(join(root, 'opcache.php'));
  return contender;
}

const measure: typeof measureHttp1 = (contender, load, ...rest) =>
  (load.streams ? measureHttp2 : measureHttp1)(contender, load, ...rest);

async function expectLines(least: number): Promise<void> {
  await sleep(100);
  const lines = readFileSync(accessLogPath, 'latin1').split('"msg":"request"}\n').length - 1;
  if (lines < least) throw new Error(`The access log has ${lines} lines for ${least} requests.`);
}

async function runSuite(suite: Suite): Promise<{ runs: Run[]; results: Result[] }> {
  const runs: Run[] = [];
  const runOf = ([server, work]: [Server, Work]): Run => {
    const run = runs.find((one) => one.server === server && one.work === work) ?? { server, work, samples: [] };
    if (!runs.includes(run)) runs.push(run);
    return run;
  };
  const rows = suite.comparisons
    .filter(({ title, subject }) => isWanted(title) && (optimized || subject[0] !== 'classic, optimised'))
    .map((comparison) => ({ comparison, baseline: runOf(comparison.baseline), subject: runOf(comparison.subject) }));
  if (rows.length === 0) return { runs, results: [] };

  const site = await suite.install();
  const servers = new Map<Server, Contender>();
  for (const { server, work } of runs) {
    const contender = servers.get(server) ?? (await startServer(server, site));
    await measure(contender, work, servers.has(server) ? 1 : WARM_UP_SECONDS, arena.work);
    servers.set(server, contender);
  }
  // Runs of the same work stand together, so that both sides of a ratio see the same machine.
  const order = [...new Set(runs.map(({ work }) => work))].flatMap((work) => runs.filter((run) => run.work === work));
  for (let round = 1; round <= options.rounds; round++) {
    for (const { server, work, samples } of round % 2 ? order : order.toReversed()) {
      ftruncateSync(accessLog);
      const sample = await measure(servers.get(server) as Contender, work, options.seconds, arena.work);
      samples.push(sample);
      if (server === 'classic, logging') await expectLines(sample.requests);
    }
    console.error(`${rows[0]?.subject.work.name}: round ${round} of ${options.rounds}`);
  }
  await Promise.all([...servers.values(), site].map((one) => one.stop?.()));
  return {
    runs: order,
    results: rows.map(({ comparison, subject, baseline }) => resultOf(comparison, subject, baseline)),
  };
}

async function startUp(): Promise<string> {
  writeFileSync(join(arena.root, 'index.php'), `<?php echo '${HELLO}';`);
  // A copy, or this process would share its pages, and carry part of their count.
  const node = join(arena.work, 'node');
  copyFileSync(process.execPath, node);
  const [times, sizes]: [number[], number[]] = [[], []];
  for (let round = 0; round < options.rounds; round++) {
    const server = await startEphpm(arena, 'classic', [], { env: plain, node });
    await sleep(1000);
    times.push(server.startMs);
    sizes.push(memoryMb(server.pids));
    await server.stop();
  }
  const row = (title: string, values: number[], unit: string, limit: number): string[] => [
    title,
    `${Math.round(median(values))} ${unit}`,
    `${Math.round(Math.min(...values))}–${Math.round(Math.max(...values))}`,
    `under ${limit.toLocaleString('en')} ${unit}${median(values) < limit ? '' : ', **missed**'}`,
  ];
  return table(
    ['start-up', 'median', 'range', 'target'],
    [row('to the first response', times, 'ms', 1000), row('memory, idle after it', sizes, 'MB', 150)],
  );
}

const done = [];
for (const suite of suites(arena)) done.push(await runSuite(suite));
const results = done.flatMap((one) => one.results);
const text = [
  `${availableParallelism()} CPUs (${cpus()[0]?.model}), Node.js ${process.versions.node}, ${arena.concurrency} PHP threads or processes. Medians of ${options.rounds} rounds of ${options.seconds} s.\n`,
  ratioTable(results),
  ...(isWanted('start-up') ? [await startUp()] : []),
  runTable(done.flatMap((one) => one.runs)),
].join('\n');
console.log(`\n${text}`);
if (options.write) {
  const page = join(projectDir, 'docs/performance.md');
  writeFileSync(
    page,
    readFileSync(page, 'utf8').replace(GENERATED, () => `\n${text}\n`),
  );
  writeFileSync(join(projectDir, 'docs/performance.svg'), chart(results));
}
