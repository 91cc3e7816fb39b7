// An installed application's .htaccess files, under Apache and under ephpm. SEED=n picks other files to ask for.
import { deepEqual, ok } from 'node:assert/strict';
import { hash } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { isHidden, isPrivateFile } from '../../dist/src/http/routing/private-files.js';
import { PROBE, servePair } from '../features/rules/compare.js';
import { tempDir, writeFiles } from '../support/files.js';

const SEED = process.env.SEED ?? '1';
const SAMPLE = 300;
const PLANTED = ['new.php', 'new.txt', 'new.png', 'new.js', 'new.yml', 'new.php.png'];

/** The copy has the same names, but each script is the probe. `paths` are asked for beside a sample of the files. */
export async function compareWithApache(t, installed, paths) {
  const all = readdirSync(installed, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => `/${relative(installed, join(entry.parentPath, entry.name))}`);
  const rules = all.filter((path) => path.endsWith('/.htaccess'));
  ok(rules.length > 0, 'there is no .htaccess');
  const folders = rules.map((path) => dirname(path).replace(/\/?$/, '/'));
  const byChance = all.map((path) => [hash('sha1', SEED + path), path]).sort();
  // ephpm never sends these, whatever the rules say.
  const files = [
    ...all.filter((path) => /^\/[^/]+$|^\/[^/]+\/index\.\w+$/.test(path) || paths.some((one) => one.endsWith(path))),
    ...byChance.slice(0, SAMPLE).map(([, path]) => path),
    ...folders.flatMap((folder) => PLANTED.map((name) => folder + name)),
  ].filter((path) => !isHidden(path) && (path.endsWith('.php') || !isPrivateFile(path)));

  const dir = tempDir();
  writeFiles(join(dir, 'www'), {
    ...Object.fromEntries(files.map((path) => [path, path.endsWith('.php') ? PROBE : `own ${path}`])),
    ...Object.fromEntries(rules.map((path) => [path, readFileSync(join(installed, path))])),
  });
  const ask = await servePair(t, dir, { 'site.test': 'www' });
  const others = folders.flatMap((folder) => [
    folder,
    folder.slice(0, -1) || '/',
    `${folder}missing`,
    `${folder}a/b.php`,
  ]);
  const differences = [];
  for (const path of new Set([...files, ...others, ...paths, ...paths.map((one) => `${one}?a=1`)])) {
    const { apache, ephpm } = await ask('site.test', encodeURI(path));
    // Where PHP is switched off, Apache sends a script's source.
    const isSource = apache.isSource && ephpm.status === 403;
    // The two know different types by name, and Expires goes by type.
    if (!/\.(css|js|png|txt|html)$/.test(path)) apache.maxAge = ephpm.maxAge;
    if (!isSource && !isDeepStrictEqual(apache, ephpm)) differences.push({ path, apache, ephpm });
  }
  deepEqual(differences, []);
}
