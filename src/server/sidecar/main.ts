// The other end of sidecar.ts.

import { type Failure, failureOf } from '../../base/errors.js';
import type { LogSettings } from '../../base/logging/logger.js';
import { takeOverStdio } from '../../base/logging/stdio.js';
import type { Account } from '../../config/account.js';

export interface SidecarSettings {
  logging: LogSettings;
  account: Account | undefined;
  listenerFd: number;
}

/** Settings come at the start, and again at each reload. */
export interface ToSidecar<Settings = SidecarSettings, Question = unknown> {
  ticket: number;
  settings?: Settings;
  question?: Question;
}

export interface FromSidecar {
  ticket: number;
  answer?: unknown;
  failure?: Failure;
}

interface Running<Settings, Question> {
  update(settings: Settings): void;
  answer?(question: Question): unknown;
}

export function runSidecar<Settings, Question = never>(
  start: (settings: Settings) => Promise<Running<Settings, Question>>,
): void {
  takeOverStdio();
  let running: ReturnType<typeof start> | undefined;
  const carryOut = async ({ settings, question }: ToSidecar<Settings, Question>): Promise<unknown> => {
    if (running) return settings ? (await running).update(settings) : (await running).answer?.(question as Question);
    running = start(settings as Settings);
    return void (await running);
  };
  process.on('message', (message: ToSidecar<Settings, Question>) => {
    const reply = (part: Omit<FromSidecar, 'ticket'>): unknown =>
      process.send?.({ ...part, ticket: message.ticket }, undefined, {}, () => {});
    carryOut(message).then(
      (answer) => reply({ answer }),
      (error) => reply({ failure: failureOf(error) }),
    );
  });
  // Ctrl-C and systemd signal every process of the group, and requests that are finishing still need this one.
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => {});
  process.on('disconnect', () => process.exit());
}
