import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { command } from '../server/control/client.js';
import { type ControlOptions, findServer } from '../server/control/find-server.js';

export async function reload(options: ControlOptions): Promise<void> {
  const { url } = await command(await findServer(options), 'reload');
  console.log(`Reloaded ${url}`);
}

export async function stop(options: ControlOptions): Promise<void> {
  const server = await findServer(options);
  const { url } = await command(server, 'stop');
  for (let tries = 0; tries < 200 && isAlive(server.pid); tries++) await sleep(10);
  console.log(`Stopped ${url}`);
}

function isAlive(pid: number): boolean {
  try {
    return !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, 'latin1'));
  } catch {
    return false;
  }
}
