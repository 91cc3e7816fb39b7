// npm run bench:extensions: a call of a TypeScript function, beside the same call by curl to a Node.js server.
import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { projectDir } from '../php-build/paths.js';
import { freePort } from '../src/base/free-port.js';
import { createArena, start, startEphpm, urlOf } from './contenders.js';
import { median } from './wrk.js';

const ROUNDS = 9;
const TARGET = 0.2;
const SLUGIFY = "(text, max) => text.toLowerCase().replace(/\\W+/g, '-').slice(0, max)";

const arena = await createArena();
const { work, root } = arena;
const port = await freePort();
const moduleOf = (name: string, more: string): string => `const slugify = ${SLUGIFY};
  export default { name: '${name}', ${more} };`;
const files = {
  'ephpm.toml': '[extensions]\nmodules = ["direct.mjs", "threaded.mjs"]',
  'direct.mjs': moduleOf(
    'direct',
    `functions: { 'direct(string $text, int $max): string': slugify,
      'later(string $text, int $max): string': async (text, max) => slugify(text, max) }`,
  ),
  'threaded.mjs': moduleOf(
    'threaded',
    "thread: true, functions: { 'threaded(string $text, int $max): string': slugify }",
  ),
  'peer.cjs': `const slugify = ${SLUGIFY};
    require('node:http').createServer((request, response) => {
      let body = '';
      request.setEncoding('utf8').on('data', (text) => { body += text; });
      request.on('end', () => response.end(body && JSON.stringify(slugify(...JSON.parse(body)))));
    }).listen(${port}, '127.0.0.1');`,
  'www/index.php': '<?php',
  // It prints the microseconds of one call. The handle, and so the connection, serves all the calls.
  'www/calls.php': `<?php
    [$function, $count, $pause] = PHP_SAPI === 'cli' ? array_slice($argv, 1) : array_values($_GET);
    function by_curl(string $text, int $max): string {
      static $curl;
      if (!$curl) curl_setopt($curl = curl_init('${urlOf(port, false)}'), CURLOPT_RETURNTRANSFER, true);
      curl_setopt($curl, CURLOPT_POSTFIELDS, json_encode([$text, $max]));
      return json_decode(curl_exec($curl));
    }
    for ($i = 0; $i < 5000; $i++) $function('Warm up', 60);
    for ($spent = $i = 0; $i < $count; $i++) {
      if ($pause) usleep((int) $pause);
      $started = hrtime(true);
      $slug = $function("Hello, World $i", 60);
      $spent += hrtime(true) - $started;
      if ($slug !== "hello-world-$i") exit("wrong: $slug");
    }
    echo $spent / $count / 1000;`,
};
for (const [name, content] of Object.entries(files)) writeFileSync(join(work, name), content);

const peer = await start('node:http', urlOf(port, false), [{ command: [process.execPath, 'peer.cjs'], cwd: work }]);
const server = await startEphpm(arena, 'ephpm');

type Measure = (name: string) => Promise<string> | string;
const served =
  (count: number, pauseUs: number): Measure =>
  async (name) =>
    (await fetch(`${server.url}/calls.php?f=${name}&n=${count}&p=${pauseUs}`)).text();
const inCli: Measure = (name) =>
  execFileSync(process.execPath, [join(projectDir, 'bin/ephpm'), 'php', join(root, 'calls.php'), name, '10000', '0'], {
    cwd: work,
    encoding: 'utf8',
  });

const rows: [title: string, name: string, measure: Measure][] = [
  ['one after another', 'direct', served(10_000, 0)],
  ['an async function', 'later', served(10_000, 0)],
  ['a millisecond apart', 'direct', served(500, 1000)],
  ['with `thread: true`', 'threaded', served(5000, 0)],
  ['from `ephpm php`', 'direct', inCli],
];
console.log(`| calls | extension | curl | ratio (target: under ${TARGET}) |\n| --- | --- | --- | --- |`);
for (const [title, name, measure] of rows) {
  const [ours, theirs]: [number[], number[]] = [[], []];
  for (let round = 0; round < ROUNDS; round++) {
    for (const [times, called] of [[ours, name] as const, [theirs, 'by_curl'] as const]) {
      const printed = await measure(called);
      if (!(Number(printed) > 0)) throw new Error(`${called}: ${printed}`);
      times.push(Number(printed));
    }
  }
  const [own, curl] = [median(ours), median(theirs)];
  console.log(`| ${title} | ${own.toFixed(1)} µs | ${curl.toFixed(1)} µs | ${(own / curl).toFixed(2)} |`);
}
await Promise.all([peer.stop(), server.stop()]);
