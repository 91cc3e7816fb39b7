// npm run arginfo: regenerates native/functions/*_arginfo.h from the .stub.php files, with PHP's own generator.
import { copyFileSync, mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { projectDir } from '../php-build/paths.js';
import { obtainSource } from '../php-build/source.js';
import { step } from '../php-build/steps.js';
import { phpBinary } from '../src/base/native-files.js';
import { USABLE_BRANCHES } from '../src/engine/php-branches.js';
import { phpParser, phpSourceTree } from './lib/third-party.js';

const work = mkdtempSync(join(tmpdir(), 'ephpm-arginfo-'));
try {
  const generator = join(work, 'gen_stub.php');
  // The oldest branch's generator, since a newer one's output does not compile there.
  const source = await obtainSource({ phpVersion: USABLE_BRANCHES[0] });
  copyFileSync(join(await phpSourceTree(source), 'build/gen_stub.php'), generator);
  // The generator would download its parser from GitHub if it did not find it here.
  const parserVersion = /\$version = "([\d.]+)"/.exec(readFileSync(generator, 'utf8'))?.[1];
  const lib = join(work, `PHP-Parser-${parserVersion}`, 'lib');
  mkdirSync(lib, { recursive: true });
  symlinkSync(join(await phpParser(), 'usr/share/php/PhpParser'), join(lib, 'PhpParser'));
  await step('Generating arginfo', [phpBinary, '-n', generator, join(projectDir, 'native/functions')]);
} finally {
  rmSync(work, { recursive: true });
}
