// What a new serving process is given of a configuration.
import { existsSync } from 'node:fs';
import { basename } from 'node:path';
import { realPathOrSame } from '../../base/real-path.js';
import { type Config, sectionOf, type WorkerConfig, workersOf } from '../../config/config.js';
import { siteRoot } from '../../config/derived.js';
import { splitKey, variableName } from '../../config/key.js';
import type { Schema } from '../../config/schema.js';
import { workerScript } from '../../config/workers.js';

export interface Release {
  config: Config;
  cwd: string;
  env: NodeJS.ProcessEnv;
  /** The files and folders that it starts from. */
  needed: string[];
}

/**
 * Resolves the symlinks in a configuration's paths now, and returns what a new serving process should be given. One
 * that replaces a crashed one must not move to a release that has not been reloaded, unless the old one is gone.
 */
export function pinPaths(schema: Schema, config: Config, cwd: string): () => Release {
  const keys = [...schema.keys];
  const code = keys.filter(([, { isCode }]) => isCode).map(([key]) => [key, valueIn(config, key)] as const);
  const pinnedCode = code.map(([key, paths]) => [key, mapPaths(paths, realPathOrSame)] as const);
  const sites = config.sites.map((site) => ({
    ...site,
    document_root: siteRoot(config, site),
    workers: site.workers.map(pinWorker),
    messageWorkers: site.messageWorkers.map(pinWorker),
  }));
  const pathsIn = (values: typeof code): string[] => values.flatMap(([, paths]) => paths ?? []);
  const needed = [
    ...sites.flatMap((site) => [site.document_root, ...workersOf(site).map(({ file }) => file)]),
    ...pathsIn(pinnedCode),
  ];
  const pinnedCwd = realPathOrSame(cwd);

  const withheld = keys.filter(([, { supervisorOnly }]) => supervisorOnly).map(([key]) => key);
  const oneSpelling = (variable: string): string => variable.replaceAll('__', '_');
  const variables = withheld.map((key) => oneSpelling(variableName(key)));
  const env = Object.fromEntries(
    Object.entries(process.env).filter(([name]) => !variables.includes(oneSpelling(name))),
  );

  return () => {
    // The other origins are not needed there, and finding a line takes time.
    const origins = { 'server.document_root': config.origins['server.document_root'] };
    const given = withValues(
      { ...config, origins },
      withheld.map((key) => [key, undefined]),
    );
    if (needed.every((path) => existsSync(path)))
      return { config: withValues({ ...given, sites }, pinnedCode), cwd: pinnedCwd, env, needed };
    const scripts = config.sites.flatMap(workersOf).map(({ file }) => file);
    const roots = config.sites.map((site) => site.document_root ?? config.server.document_root ?? config.projectDir);
    return { config: given, cwd, env, needed: [...roots, ...scripts, ...pathsIn(code)] };
  };
}

type Paths = string | string[] | undefined;

function valueIn(config: Config, key: string): Paths {
  const [section, name] = splitKey(key);
  return sectionOf(config, section)[name] as Paths;
}

function mapPaths(paths: Paths, change: (path: string) => string): Paths {
  return Array.isArray(paths) ? paths.map((path) => change(path)) : paths && change(paths);
}

function withValues(config: Config, values: (readonly [key: string, value: unknown])[]): Config {
  return values.reduce(
    (changed, [key, value]) => {
      const [section, name] = splitKey(key);
      return Object.assign(changed, { [section]: { ...sectionOf(changed, section), [name]: value } });
    },
    { ...config },
  );
}

function pinWorker(worker: WorkerConfig): WorkerConfig {
  return { ...worker, name: worker.name ?? basename(worker.file), file: workerScript(worker) };
}
