// Which PHP this checkout uses. A choice holds for later runs, so that `npm start` never changes it.
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { buildDir } from '../../php-build/paths.js';
import type { Source, SourceChoice } from '../../php-build/source.js';
import { SetupError } from '../../php-build/steps.js';
import { DEFAULT_BRANCH } from '../../src/engine/php-branches.js';

/** What the last set-up used: a `libphp` from elsewhere, or else a source. */
export interface SetupRecord extends Partial<Source> {
  libphp?: string;
  choice?: SourceChoice;
  optimize?: boolean;
  branch?: string;
}

export interface PhpFlags extends SourceChoice {
  defaultSource?: boolean;
  libphp?: string;
  optimize?: boolean;
}

export type PhpChoice =
  | { libphp: string }
  /** `keep` is the checksum of the tarball in use, which stays while the cache has it. */
  | { choice: SourceChoice; optimize: boolean; keep: string | undefined };

/** Releases that wrote no branch into the record compiled no other. */
const UNRECORDED_BRANCH = '8.2';
const recordFile = join(buildDir, 'php-source.json');

export function readRecord(): SetupRecord {
  return existsSync(recordFile) ? (JSON.parse(readFileSync(recordFile, 'utf8')) as SetupRecord) : {};
}

export function writeRecord(record: SetupRecord): void {
  mkdirSync(buildDir, { recursive: true });
  writeFileSync(recordFile, JSON.stringify(record));
}

/** The tarball that this checkout's libphp was compiled from. */
export function recordedSource(): Source {
  const { tarball, sha256 } = readRecord();
  if (!tarball || !sha256) throw new SetupError('This needs our own libphp. Run scripts/setup --default-source first.');
  return { tarball, sha256 };
}

export function choosePhp(flags: PhpFlags, earlier: SetupRecord): PhpChoice {
  const { phpVersion, mirror, source, sha256, defaultSource, libphp } = flags;
  if (sha256 && !source) throw new SetupError('--sha256 goes with --source.');
  if (libphp) return { libphp: resolve(libphp) };
  const isNew = Boolean(phpVersion || mirror || source || defaultSource);
  if (earlier.libphp && !isNew && !flags.optimize) return { libphp: earlier.libphp };

  const optimize = flags.optimize ?? earlier.optimize ?? false;
  const branch = earlier.branch ?? (earlier.sha256 ? UNRECORDED_BRANCH : DEFAULT_BRANCH);
  const given = isNew ? { phpVersion, mirror, source: source && resolve(source), sha256 } : earlier.choice;
  const choice = given?.source
    ? given
    : { ...given, phpVersion: given?.phpVersion ?? (defaultSource ? DEFAULT_BRANCH : branch) };
  return { choice, optimize, keep: isNew || choice.source ? undefined : earlier.sha256 };
}
