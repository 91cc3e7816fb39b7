import { deepEqual, equal, ok } from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { test } from 'node:test';
import { withReference } from '../dist/scripts/lib/config-reference.js';
import { createProgram } from '../dist/src/cli/program.js';
import { Schema } from '../dist/src/config/schema.js';
import { loadExtensions } from '../dist/src/features/extensions/load.js';
import { features } from '../dist/src/features/index.js';
import { connectionCommands } from '../dist/src/features/kv/redis-commands/connection.js';
import { commands } from '../dist/src/features/kv/redis-commands/table.js';
import { loadConfig } from './support/config.js';
import { projectDir, tempDir } from './support/files.js';
import { serve } from './support/server.js';

const read = (path) => readFileSync(join(projectDir, path), 'utf8');
const pages = [
  'README.md',
  ...readdirSync(join(projectDir, 'docs'))
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];

test('the configuration page matches the schema (npm run docs)', () => {
  equal(read('docs/configuration.md'), withReference(read('docs/configuration.md')));
});

test('the example file shows every key, and is valid with all of them on', () => {
  const example = read('ephpm.example.toml').replace(/^# (?=\w+ = |\[)/gm, '');
  // Only one database may be set.
  for (const toml of [example.replace(/\[db\.mysql\].*/s, ''), example.replace(/\[db\.sqlite\].*?\n\n/s, '')])
    loadConfig({ cwd: tempDir({ 'ephpm.toml': toml, 'php.ini': '' }), env: {} });
  const { keys, blocks } = new Schema(features);
  for (const key of [...keys.keys(), ...Object.values(blocks).flatMap(Object.keys)])
    ok(example.includes(`\n${key.split('.').at(-1)} = `) || example.includes(`[[site.${key}]]`), key);
});

test('every TOML sample is valid', () => {
  const samples = pages.flatMap((page) => [...read(page).matchAll(/```toml\n(.*?)```/gs)]);
  ok(samples.length > 0);
  for (const [, toml] of samples) loadConfig({ cwd: tempDir({ 'ephpm.toml': toml }), env: {} });
});

test('every sample of an extension loads', async () => {
  const samples = pages.flatMap((page) => [...read(page).matchAll(/```ts\n(import \{ defineExtension.*?)```/gs)]);
  ok(samples.length > 0);
  for (const [, source] of samples) {
    const [{ name }] = await loadExtensions([join(tempDir({ 'a.ts': source, 'outbox.php': '' }), 'a.ts')]);
    ok(source.includes(`name: '${name}'`));
  }
});

test('every command and flag is described in its section', async () => {
  const sections = read('docs/commands.md').split('\n## ');
  for (const command of (await createProgram()).commands) {
    const section = sections.find((text) => new RegExp(`^\`ephpm ${command.name()}[ \`]`).test(text));
    ok(section, command.name());
    for (const one of command.commands) ok(section.includes(`\`${one.name()}`), one.name());
    for (const { long } of [command, ...command.commands].flatMap(({ options }) => options))
      ok(section.includes(`\`${long}`), `${command.name()} ${long}`);
  }
});

test('the functions that exist are those that the PHP page lists', async (t) => {
  const server = await serve({ files: { 'index.php': "<?php echo json_encode(get_extension_funcs('ephpm'));" } });
  t.after(server.stop);
  const table = read('docs/php.md')
    .split('\n## ')
    .find((text) => text.startsWith('Functions'));
  const listed = table
    .split('\n|')
    .slice(1)
    .flatMap((row) => row.split(' | ')[0].match(/(?<=`)\w+(?=\()/g) ?? []);
  deepEqual((await server.json('/')).sort(), listed.sort());
});

test('the Redis commands that exist are those that their page lists', () => {
  const table = read('docs/redis-protocol.md').match(/^\|.*/gm).join('');
  const listed = table.replace(/, `[A-Z]+`/g, '').match(/(?<=`)[A-Z]+/g);
  const ofSession = ['multi', 'exec', 'discard', 'watch', 'quit'];
  const known = [...commands.keys(), ...connectionCommands.keys(), ...ofSession].filter((name) => name !== 'eval');
  deepEqual(listed.map((name) => name.toLowerCase()).sort(), known.sort());
});

test('the generated headers match their stubs (npm run arginfo)', () => {
  const stubs = readdirSync(join(projectDir, 'native/functions')).filter((name) => name.endsWith('.stub.php'));
  ok(stubs.length > 0);
  for (const stub of stubs) {
    const hash = createHash('sha1')
      .update(read(`native/functions/${stub}`))
      .digest('hex');
    ok(read(`native/functions/${stub.replace('.stub.php', '_arginfo.h')}`).includes(hash), stub);
  }
});

test('links lead somewhere, and the README lists every page', () => {
  for (const page of pages) {
    ok(page === 'README.md' || read('README.md').includes(`(${page})`), page);
    for (const [, target] of read(page).matchAll(/\]\((?!https?:)([^)#]+)/g)) {
      ok(existsSync(join(projectDir, dirname(page), target)), `${page}: ${target}`);
    }
  }
});
