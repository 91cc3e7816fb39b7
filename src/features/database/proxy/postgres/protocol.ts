import type { Protocol } from '../proxy.js';
import { PostgresBackend } from './backend.js';
import { connect } from './driver.js';
import { keyOf } from './opening.js';
import { Scram } from './scram.js';
import { PostgresSession } from './session.js';

export const protocol: Protocol<PostgresBackend> = {
  kind: 'postgres',
  firstKey: ({ database, user }) => keyOf(new Map([['database', database || user]])),
  open: PostgresBackend.open,
  connect,
  sessions(proxy) {
    const scram = new Scram(proxy.settings.credentials.password);
    return (client) => new PostgresSession(proxy, client, scram);
  },
};
