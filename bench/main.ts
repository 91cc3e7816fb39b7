// npm run bench: a one-line script on ephpm and on nginx + PHP-FPM, in alternating rounds.
import { writeFileSync } from 'node:fs';
import { availableParallelism, cpus } from 'node:os';
import { join } from 'node:path';
import { type Contender, createArena, startEphpm, startNginxAndFpm } from './contenders.js';
import { expectBody, measure, median, type Sample } from './wrk.js';

const ROUNDS = 5;
const SECONDS = 5;
const CONNECTIONS = 64;
const BODY = 'Hello, world';

const arena = await createArena();
const worker = join(arena.work, 'worker.php');
writeFileSync(worker, `<?php while (frankenphp_handle_request(function () { echo '${BODY}'; }));`);
writeFileSync(join(arena.root, 'index.php'), `<?php echo '${BODY}';`);
writeFileSync(join(arena.root, 'cached.php'), '<?php var_export(opcache_is_script_cached(__FILE__));');

const contenders = [
  await startNginxAndFpm(arena),
  await startEphpm(arena, 'ephpm, classic'),
  await startEphpm(arena, 'ephpm, worker', ['--worker', worker]),
];
const samples = new Map<Contender, Sample[]>(contenders.map((contender) => [contender, []]));
for (const { url } of contenders) {
  // OPcache leaves a file alone for its first two seconds.
  await measure(`${url}/index.php`, CONNECTIONS, 3);
  await expectBody(`${url}/cached.php`, 'true');
}
for (let round = 1; round <= ROUNDS; round++) {
  for (const contender of round % 2 ? contenders : contenders.toReversed()) {
    const sample = await measure(`${contender.url}/index.php`, CONNECTIONS, SECONDS);
    await expectBody(`${contender.url}/index.php`, BODY);
    samples.get(contender)?.push(sample);
    console.error(`round ${round}: ${contender.name}: ${Math.round(sample.perSecond)} requests/s`);
  }
}
await Promise.all(contenders.map(({ stop }) => stop()));

const [baseline = []] = samples.values();
console.log(
  `\n${availableParallelism()} CPUs (${cpus()[0]?.model}), Node.js ${process.versions.node}, ${arena.concurrency} PHP threads or processes`,
);
console.log(`wrk -t1 -c${CONNECTIONS} -d${SECONDS}s, medians of ${ROUNDS} rounds\n`);
console.log('| server | requests/s | against FPM (range) | p99 latency |\n| --- | --- | --- | --- |');
for (const [{ name }, own] of samples) {
  const ratios = own.map(({ perSecond }, round) => perSecond / (baseline[round]?.perSecond ?? Number.NaN));
  const range = `${Math.min(...ratios).toFixed(2)}–${Math.max(...ratios).toFixed(2)}`;
  const rate = Math.round(median(own.map(({ perSecond }) => perSecond))).toLocaleString('en');
  const ratio = own === baseline ? '' : `${median(ratios).toFixed(2)}× (${range})`;
  console.log(`| ${name} | ${rate} | ${ratio} | ${median(own.map(({ p99Ms }) => p99Ms)).toFixed(1)} ms |`);
}
