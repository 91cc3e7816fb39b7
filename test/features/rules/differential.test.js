// Random rules and requests, against Apache. SEED=n varies a run, and SITES=n makes it longer.
import { deepEqual, equal } from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { isDeepStrictEqual } from 'node:util';
import { htpasswd } from '../../support/apache.js';
import { tempDir, writeFiles } from '../../support/files.js';
import { differsByDesign, PROBE, rulesIn, servePair } from './compare.js';
import { FILES, generator } from './generate.js';

const SEED = Number(process.env.SEED ?? 1);
const SITES = Number(process.env.SITES ?? 100);
const REQUESTS = 25;
const FOLDERS = ['/', '/sub/'];

async function compare(t, mode, agree, kinds) {
  const users = (await htpasswd('ann', 'secret')) + (await htpasswd('bob', 'secret'));
  const dir = tempDir({ users, groups: 'staff: bob\n' });
  const random = generator(SEED, dir, kinds);
  const hosts = Array.from({ length: SITES }, (_, index) => `s${index}.test`);
  for (const host of hosts)
    writeFiles(join(dir, host), {
      ...Object.fromEntries(FILES.map((name) => [name, name.endsWith('.php') ? PROBE : `own ${name}`])),
      ...Object.fromEntries(FOLDERS.map((folder) => [`${folder}.htaccess`, random.htaccess(folder)])),
      // Under Apache, a rewrite that refuses an error page would replace the first status.
      'errors/.htaccess': 'RewriteEngine Off',
    });
  const ask = await servePair(t, dir, Object.fromEntries(hosts.map((host) => [host, host])), mode);

  const [statuses, differences] = [new Set(), []];
  for (const host of hosts)
    for (let i = 0; i < REQUESTS; i++) {
      const { path, ...options } = random.request();
      const { apache, ephpm } = await ask(host, path, options);
      statuses.add(apache.status);
      if (agree(apache, ephpm, path) || differsByDesign(apache, ephpm, options)) continue;
      const rules = rulesIn(join(dir, host), ['.htaccess', 'sub/.htaccess']);
      const json = [options, apache, ephpm].map((one) => JSON.stringify(one).replaceAll(join(dir, host), ''));
      differences.push(`${rules}\n${host}${path} ${json[0]}\napache ${json[1]}\nephpm  ${json[2]}\n`);
      break;
    }
  equal(differences.length, 0, `SEED=${SEED}\n${differences.sort((a, b) => a.length - b.length).join('\n')}`);
  const expected = [200, 401, 403, 404, 410, ...(mode === 'all' ? [302, 307, 500] : [])];
  deepEqual(
    expected.filter((status) => statuses.has(status)),
    expected,
  );
}

test('with "all", a request ends as it does under Apache', (t) =>
  compare(t, 'all', (apache, ephpm) => isDeepStrictEqual(apache, ephpm)));

test('with "access", a file is refused when Apache refuses it, and only then', (t) =>
  compare(
    t,
    'access',
    (apache, ephpm, path) => !FILES.includes(path.slice(1).split('?')[0]) || apache.status === ephpm.status,
    { moves: false },
  ));
