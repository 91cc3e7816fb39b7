import { MAX_PREPARED_BYTES } from './limits.js';
import type { Effect } from './statement.js';

export interface Prepared {
  sql: string;
  isCut: boolean;
  effect: Effect;
}

/** Stands for one that there was no room for. */
export const UNKNOWN: Prepared = { sql: '(a prepared statement)', isCut: true, effect: 'write' };

const OVERHEAD_BYTES = 200;

/** One session's prepared statements. */
export class PreparedStatements<Name, P extends Prepared> {
  private readonly all = new Map<Name, P>();
  private bytes = 0;

  get(name: Name): P | undefined {
    return this.all.get(name);
  }

  set(name: Name, statement: P): void {
    this.delete(name);
    if (this.bytes > MAX_PREPARED_BYTES) return;
    this.all.set(name, statement);
    this.bytes += costOf(name, statement);
  }

  delete(name: Name): void {
    const old = this.all.get(name);
    if (old) this.bytes -= costOf(name, old);
    this.all.delete(name);
  }

  /** After a change of settings: a replica would prepare them under the new ones. */
  keepHome(): void {
    for (const one of this.all.values()) if (one.effect === 'read') one.effect = 'local';
  }
}

function costOf(name: unknown, { sql }: Prepared): number {
  return OVERHEAD_BYTES + String(name).length + sql.length;
}
