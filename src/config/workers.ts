import { existsSync, realpathSync, statSync } from 'node:fs';
import { ConfigError } from '../base/errors.js';
import type { Block } from './assignment.js';
import type { WorkerConfig } from './config.js';
import type { WorkerSettings } from './core-keys.js';
import { type Reading, validateBlock } from './validate.js';
import { path } from './values.js';

export function workerOf(block: Block, reading: Reading): WorkerConfig | undefined {
  const { file, name, num = 0, env = {}, watch = [] } = validateBlock<WorkerSettings>('worker', block, reading);
  if (block.values.file === undefined)
    reading.faults.push(`${block.origin()}: a worker needs a file, such as file = "public/index.php".`);
  return file === undefined ? undefined : { file, name, num, env, watch, origin: block.origin() };
}

/** What the `worker` key of a block means. */
export function workerFor(
  given: string | Record<string, unknown>,
  { base, origin }: Block,
  declared: WorkerConfig[],
  reading: Reading,
): WorkerConfig | undefined {
  if (typeof given !== 'string')
    return workerOf({ values: given, base, origin: (...members) => origin('worker', ...members) }, reading);
  const file = path.schema(base).parse(given);
  return (
    declared.find((worker) => worker.name === given || worker.file === file) ??
    workerOf({ values: { file }, base, origin: () => origin('worker') }, reading)
  );
}

/**
 * One worker for each file. `layers` go from the lowest precedence to the highest. Workers of a higher layer come
 * first, and take the settings that they leave out from a lower one.
 */
export function mergeWorkers(layers: WorkerConfig[][], faults: string[]): WorkerConfig[] {
  let merged: WorkerConfig[] = [];
  for (const layer of layers) {
    const lower = merged;
    merged = layer.map((worker) => {
      const first = layer.find(({ file }) => file === worker.file);
      if (first !== worker) faults.push(`${worker.origin}: ${worker.file} is a worker already, at ${first?.origin}.`);
      const base = lower.find(({ file }) => file === worker.file);
      if (!base) return worker;
      const { name = base.name, num, env, watch } = worker;
      return { ...worker, name, num: num || base.num, env: { ...base.env, ...env }, watch: [...base.watch, ...watch] };
    });
    merged.push(...lower.filter((worker) => !layer.some(({ file }) => file === worker.file)));
  }
  for (const worker of merged) {
    const first = merged.find(({ name }) => name === worker.name);
    if (worker.name && first !== worker)
      faults.push(`${worker.origin}: the name ${worker.name} is taken, at ${first?.origin}.`);
  }
  return merged;
}

/** The real path of a worker's script. */
export function workerScript({ file, origin }: WorkerConfig): string {
  if (!existsSync(file) || !statSync(file).isFile()) {
    throw new ConfigError(
      `${origin}: the worker script ${file} ${existsSync(file) ? 'is not a file' : 'does not exist'}.`,
    );
  }
  return realpathSync(file);
}
