import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { eventually } from './processes.js';

/** For scripts that must be at a known point: mark() tells the test, and wait_for() waits for it. */
export const PRELUDE = `<?php
function mark(string $name, string $text = ''): void {
  file_put_contents(__DIR__ . "/$name.tmp", $text);
  rename(__DIR__ . "/$name.tmp", __DIR__ . "/$name.mark");
}
function wait_for(string $name): void {
  for ($i = 0; $i < 6000 && !file_exists(__DIR__ . "/$name.mark"); $i++) usleep(10000);
}
function json(mixed $value): void { echo json_encode($value, JSON_INVALID_UTF8_SUBSTITUTE); }
`;

let count = 0;

/** Writes PHP code to a new file in the server's folder, and returns its URL path. */
export function script(server, code) {
  const name = `script${++count}.php`;
  writeFileSync(join(server.dir, name), PRELUDE + code);
  return `/${name}`;
}

export function mark(server, name) {
  writeFileSync(join(server.dir, `${name}.mark`), '');
}

/** Waits for a script's mark(), and returns its text. */
export async function marked(server, name) {
  const path = join(server.dir, `${name}.mark`);
  await eventually(() => existsSync(path), `the mark "${name}"`);
  return readFileSync(path, 'utf8');
}

export function isMarked(server, name) {
  return existsSync(join(server.dir, `${name}.mark`));
}
