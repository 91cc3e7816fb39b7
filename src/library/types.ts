// The public types of createPhp().

import type { IncomingMessage, ServerResponse } from 'node:http';
import type { LogEntry } from '../base/logging/log-entry.js';

export interface PhpOptions {
  /** The folder to serve. Relative paths here start at the working directory. */
  root: string | URL;
  /** The path that it is served under, such as "/blog". */
  prefix?: string;
  /** As `server.index_files` and `server.try_files`. */
  indexFiles?: string[];
  tryFiles?: string[];
  /** As `server.htaccess`. */
  htaccess?: 'access' | 'all' | 'off';
  /** PHP threads for each pool. Unset, pools are sized from the CPUs, and grow while requests wait. */
  threads?: number;
  /** Worker scripts, as in `[[worker]]`. */
  workers?: (string | URL | { file: string | URL; name?: string; num?: number; env?: Record<string, string> })[];
  env?: Record<string, string>;
  /** Gets PHP's errors and ephpm's own messages. Unset, they go to stderr. */
  log?(entry: LogEntry): void;
  /** How long `close()` lets responses go on, such as "30s". */
  shutdownTimeout?: string;

  /** Modules' paths, or what they export. This and the next three hold for the whole process. */
  extensions?: (string | URL | { name: string })[];
  /** They override php.ini. */
  ini?: Record<string, string | number | boolean>;
  /** In bytes, or such as "100MB". */
  maxBodySize?: number | string;
  /** Such as "300s". */
  requestTimeout?: string;
}

/** Its functions may be passed around without it. */
export interface Php {
  /** Resolves when PHP has sent its headers. A path is taken to be on http://localhost. */
  fetch(input: Request | string | URL, init?: RequestInit & { remoteAddress?: string }): Promise<Response>;
  /** For node:http, and what is built on it. */
  handler(request: IncomingMessage, response: ServerResponse): void;
  /** Lets running requests finish. After that, nothing of it keeps the process alive. */
  close(): Promise<void>;
}
