// docs/https.md describes this format. What a release has stored must open in every later one.

import { createHash, randomBytes } from 'node:crypto';
import {
  accessSync,
  constants,
  existsSync,
  linkSync,
  mkdirSync,
  readFileSync,
  renameSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { errorCode, errorMessage } from '../../base/errors.js';
import type { KeyPair } from './certificate.js';
import { checked } from './certificate.js';
import { isLocalName, storageDir, type TlsSettings } from './settings.js';

/** The folder of tls.auto. A key and its certificate share a file, so that they change in one step. */
export class Storage {
  readonly localDir: string;
  /** One for each CA, so that a staging certificate never stands in for a real one. */
  readonly acmeDir: string;
  private readonly root: string;

  constructor(settings: TlsSettings) {
    const { hostname, href } = new URL(settings.directory);
    const hash = createHash('sha256').update(href).digest('hex').slice(0, 8);
    this.root = storageDir(settings);
    this.localDir = join(this.root, 'local');
    this.acmeDir = join(this.root, `${hostname}-${hash}`);
  }

  /** Without a place for them, each start would ask the CA for new certificates, until it refuses. */
  fault(): string | undefined {
    let dir = this.root;
    while (!existsSync(dir)) dir = dirname(dir);
    try {
      accessSync(`${dir}/.`, constants.W_OK | constants.X_OK);
      return undefined;
    } catch (error) {
      return `Certificates cannot be kept in ${this.root}: ${errorMessage(error)}. Set tls.storage to another folder.`;
    }
  }

  pathFor(domain: string): string {
    return join(isLocalName(domain) ? this.localDir : this.acmeDir, 'domains', `${domain}.pem`);
  }

  orderPathFor(domain: string): string {
    return join(this.acmeDir, 'orders', `${domain}.json`);
  }
}

/** Undefined if there is no such file. Throws if it is damaged. */
export function readPair(path: string): KeyPair | undefined {
  return existsSync(path) ? pairOf(readFileSync(path, 'utf8')) : undefined;
}

/** Throws if it is damaged. */
export function pairOf(text: string): KeyPair {
  const start = text.indexOf('-----BEGIN CERTIFICATE-----');
  const pair = { key: text.slice(0, start), cert: text.slice(start) };
  return checked(pair);
}

/** For a key that others have been told to trust, and that is therefore not replaced unasked. */
export function readKeyFile<T>(path: string, read: (path: string) => T): T {
  try {
    return read(path);
  } catch (error) {
    throw new Error(`${path} cannot be used (${errorMessage(error)}). Restore it, or delete it to have a new one made`);
  }
}

export function textOf({ key, cert }: KeyPair): string {
  return `${key.trim()}\n${cert.trim()}\n`;
}

export function replaceFile(path: string, text: string): void {
  writeBeside(path, text, (written) => renameSync(written, path));
}

/** Leaves a file alone that another server has made meanwhile. */
export function createFile(path: string, text: string): void {
  try {
    writeBeside(path, text, (written) => linkSync(written, path));
  } catch (error) {
    if (errorCode(error) !== 'EEXIST') throw error;
  }
}

function writeBeside(path: string, text: string, putInPlace: (written: string) => void): void {
  mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
  const written = join(dirname(path), `.${randomBytes(8).toString('hex')}.tmp`);
  try {
    writeFileSync(written, text, { mode: 0o600, flag: 'wx', flush: true });
    putInPlace(written);
  } finally {
    rmSync(written, { force: true });
  }
}
