// @tags sanitize slow
// The same scripts on nginx + PHP-FPM and on ephpm. What they return, warn of and leave on disk must be the same.
import { deepEqual, ok } from 'node:assert/strict';
import { join } from 'node:path';
import { after, describe, test } from 'node:test';
import { projectDir, tempDir } from '../support/files.js';
import { ephpm } from '../support/processes.js';
import { serveReference } from '../support/reference.js';
import { SANDBOXES } from '../support/sandboxes.js';
import { serve } from '../support/server.js';

const root = join(projectDir, 'test/fixtures/differential');
const FILES = ['paths', 'libraries', 'children'];
const parsed = (text) => {
  ok(text.startsWith('{"'), text);
  return JSON.parse(text);
};
const ask = async (server, file) => parsed(await server.text(`/index.php?file=${file}&work=${tempDir()}`));

const reference = await serveReference(root);
const expected = {};
for (const file of FILES) expected[file] = await ask(reference, file);
await reference.stop();

function compare(actual, file) {
  const differing = Object.keys(expected[file]).filter(
    (name) => JSON.stringify(actual[name]) !== JSON.stringify(expected[file][name]),
  );
  const only = (outcomes) => Object.fromEntries(differing.map((name) => [name, outcomes[name]]));
  deepEqual(only(actual), only(expected[file]));
}

test('the cases do on PHP-FPM what they are meant to', () => {
  deepEqual(Object.keys(expected.paths['unlink release/storage/../f'].gone), ['shared/f']);
  for (const [name, { warnings, result }] of Object.entries(expected.libraries))
    deepEqual([warnings, typeof result === 'string'], [[], false], `${name}: ${result}`);
});

for (const { name, launcher, isShared } of SANDBOXES) {
  describe(name, async () => {
    const server = await serve({ launcher, args: [root] });
    after(server.stop);
    for (const file of FILES.filter((one) => !isShared || one !== 'libraries'))
      test(file, async () => compare(await ask(server, file), file));
  });
}

describe('in the CLI', () => {
  for (const file of FILES)
    test(file, async () =>
      compare(parsed((await ephpm(['php', join(root, 'index.php'), file, tempDir()])).stdout), file),
    );
});
