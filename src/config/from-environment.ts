import { type Assignment, nearest } from './assignment.js';
import { variableName } from './key.js';
import type { Reading } from './validate.js';

// Kubernetes makes these for a service called ephpm-server.
const SERVICE_LINK = /_(SERVICE_(HOST|PORT\w*)|PORT(_\d+_\w+)?)$/;

/** A variable that starts like a section's and names no key is added to `faults`. An empty one counts as unset. */
export function assignmentsInEnvironment(
  env: NodeJS.ProcessEnv,
  cwd: string,
  { schema, faults }: Reading,
): Assignment[] {
  const keyOf = new Map<string, string>();
  for (const key of schema.keys.keys())
    keyOf.set(variableName(key), key).set(variableName(key).replaceAll('__', '_'), key);
  const prefixes = Object.keys(schema.sections).flatMap((section) =>
    ['_', '__'].map((mark) => `EPHPM_${section.replaceAll('.', mark).toUpperCase()}_`),
  );

  const assignments: Assignment[] = [];
  // Sorted, so that the spelling with two underscores comes later and wins.
  for (const name of Object.keys(env).sort()) {
    const value = env[name];
    if (!value || !prefixes.some((prefix) => name.startsWith(prefix))) continue;
    const key = keyOf.get(name);
    if (key) {
      assignments.push({ key, value, base: cwd, origin: () => name });
    } else if (!SERVICE_LINK.test(name)) {
      const guess = nearest(name, [...keyOf.keys()]);
      faults.push(
        `${name}: unknown setting. ${guess ? `Did you mean ${guess}?` : 'docs/configuration.md lists them all.'}`,
      );
    }
  }
  return assignments;
}
