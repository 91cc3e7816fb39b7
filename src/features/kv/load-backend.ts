import { kvAddon } from '../../engine/kv-addon.js';
import type { Backend } from './backend.js';
import type { Store } from './settings.js';

/** Loads all that it needs, and returns what opens it. With `isServer`, that also looks after a local store. */
export async function loadBackend(store: Store): Promise<(isServer: boolean) => Backend> {
  if (store.kind === 'redis') {
    const { RedisBackend } = await import('./redis-backend.js');
    return () => new RedisBackend(store);
  }
  const { LocalBackend } = await import('./local-backend.js');
  kvAddon();
  return (isServer) => new LocalBackend(store, isServer);
}
