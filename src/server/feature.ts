// The contract between the core and a feature. docs/architecture.md shows how to add one.
// Every process loads this part of every feature, so it imports little, and loads the rest by import().
import type { Command } from 'commander';
import type { Logger } from '../base/logging/logger.js';
import type { Config } from '../config/config.js';
import type { FeatureConfig } from '../config/feature-config.js';
import type { Host, HostFunction } from '../engine/host-calls.js';
import type { CliExtensions } from '../engine/settings.js';
import type { CliCaller } from './control/project-server.js';
import type { Finding, TrySqlite } from './finding.js';
import type { ListenerSpec } from './listener.js';
import type { ServingModule } from './serving/part.js';
import type { Reporting } from './status-report.js';
import type { SupervisorModule } from './supervisor/part.js';

export interface TestMode {
  /** A folder that lasts as long as the server. */
  scratch: string;
  /** Data is to be kept there, and not in the project. */
  keepsNothing: boolean;
  /** It belongs to one `ephpm test`, and is not the project's server. */
  forOneRun: boolean;
}

/** Returns why the server could not start, or throws that as a UserError. */
export type Check = () => string | undefined;

/** Unless one says otherwise, a member is used only while the feature is on. */
export interface Feature<C extends Config = Config> extends FeatureConfig<C>, Reporting {
  /** Its part of the supervisor, and its part of each serving process. */
  supervisor?(): Promise<SupervisorModule<C>>;
  serving?(): Promise<ServingModule<C>>;

  /** What server.listen speaks, if it is not plain HTTP. */
  scheme?: 'https';
  /** A socket of its own, which the supervisor opens at its start. */
  listener?(config: C): ListenerSpec | undefined;
  /** What a reload cannot change, by the name that the error gives it. Also while it is off. */
  fixed?(config: C, isOn: boolean): Record<string, unknown>;
  /** Of settings that are allowed, and that one may regret. `urls` are those that the sites are served on. */
  warn?(config: C, urls: string[], log: Logger): void;
  /** While it is off, its PHP functions and its command on the control socket fail with `reason`. */
  off?: { reason: string; phpFunctions: string[]; controlCommand: string };
  /** For `serve --test`. Also while it is off. */
  adaptToTests?(config: C, mode: TestMode): void;

  /** Flags that set one of its keys to true. */
  flags?: { command: 'serve' | 'php-server'; flag: string; key: string; description: string }[];
  /** Names and flags only, since every command loads this. Also while it is off. */
  commands?(): Promise<{ addCommands(program: Command, features: readonly Feature[]): void }>;
  /** For `validate` and `doctor`. */
  checks?(config: C): Promise<Check[]>;
  /** For `doctor`. Also while it is off. */
  diagnose?(config: C, features: readonly Feature[]): Promise<Finding[]>;
  /** For `init`: lines for [server] that the site in `root` needs. Also while it is off. */
  initialSettings?(root: string): Promise<string[]>;
  /** For `doctor`, in place of its own look at the application's database. */
  checkDatabase?(config: C, trySqlite: TrySqlite): Promise<Finding[]>;
  /** Before `ephpm php` becomes PHP, unless that is to run tests. */
  beforePhpCli?(config: C): Promise<void>;
  /** Its PHP functions on the command line. The CLI's helper reads no configuration, so also while it is off. */
  cliFunctions?(): Promise<{ functionsFor(caller: CliCaller): Record<string, HostFunction> }>;
  /** There, it answers all other calls if PHP has been started with modules. */
  cliHost?(settings: CliExtensions, functions: Record<string, HostFunction>): Promise<CliHost>;
}

export interface CliHost extends Host {
  manifest: Buffer;
  stop(): Promise<void>;
}
