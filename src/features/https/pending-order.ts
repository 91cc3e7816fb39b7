// An order that the CA has taken, and whose certificate has not been stored yet. docs/https.md describes its form.
import { createPrivateKey } from 'node:crypto';
import { readFileSync, rmSync } from 'node:fs';
import { DAY_MS } from './retry.js';
import { replaceFile } from './storage.js';

/** So that an order which the CA can never finish does not keep us from placing another. */
export const ORDER_LIFE_MS = DAY_MS;

export interface PendingOrder {
  url: string;
  /** The certificate's, in PEM. */
  key: string;
  /** In milliseconds since 1970. */
  created: number;
}

/** Holds one domain's order, as text. */
export interface OrderStore {
  read(): Promise<string | undefined>;
  write(text: string): Promise<void>;
  /** Never rejects: an order that is left behind is recognised by its key, or by its age. */
  clear(): Promise<void>;
}

/** Undefined if it is damaged or too old. */
export function parseOrder(text: string | undefined): PendingOrder | undefined {
  try {
    const { url, key, created }: Record<string, unknown> = JSON.parse(text ?? '');
    if (typeof url !== 'string' || typeof key !== 'string' || typeof created !== 'number') return undefined;
    createPrivateKey(key);
    return URL.canParse(url) && Math.abs(Date.now() - created) < ORDER_LIFE_MS ? { url, key, created } : undefined;
  } catch {
    return undefined;
  }
}

/** With a copy in memory, so that a full disk costs no certificate. */
export class OrderFile implements OrderStore {
  private text: string | undefined;

  constructor(
    private readonly path: string,
    private readonly onWriteError: (error: unknown) => void,
  ) {
    try {
      this.text = readFileSync(path, 'utf8');
    } catch {
      // There is mostly none.
    }
  }

  async read(): Promise<string | undefined> {
    return this.text;
  }

  async write(text: string): Promise<void> {
    this.text = text;
    this.onDisk(() => replaceFile(this.path, text));
  }

  async clear(): Promise<void> {
    this.text = undefined;
    this.onDisk(() => rmSync(this.path, { force: true }));
  }

  private onDisk(change: () => void): void {
    try {
      change();
    } catch (error) {
      this.onWriteError(error);
    }
  }
}
