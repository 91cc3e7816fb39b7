import { z } from 'zod/v3';
import type { Config } from '../../config/config.js';
import type { Settling } from '../../config/feature-config.js';
import { key, optional, type SettingsOf } from '../../config/key.js';
import { kind } from '../../config/kind.js';
import { secret } from '../../config/secrets.js';
import * as kinds from '../../config/values.js';
import { publicKeyOf } from './jwt-key.js';

export const HUB_PATH = '/.well-known/mercure';
export const NO_HUB = 'no Mercure hub is configured. Set mercure.anonymous or mercure.publisher_jwt_key';

const jwtKey = kind(
  'a shared secret as text, or a public key in PEM: RSA of at least 2048 bits, P-256, P-384, P-521 or Ed25519',
  z.string().refine((text) => {
    try {
      publicKeyOf(text);
      return text.trim() !== '';
    } catch {
      return false;
    }
  }),
);

export const keys = {
  mercure: {
    enabled: optional(kinds.boolean, 'Run the [hub](mercure.md). Unset, it runs once a key or `anonymous` is set.'),
    publisher_jwt_key: optional(
      secret(jwtKey),
      "The secret, or the public key in PEM, that checks publishers' tokens. Unset, nobody can publish over HTTP.",
    ),
    subscriber_jwt_key: optional(secret(jwtKey), "The same for subscribers' tokens. Unset, it is the publishers' key."),
    anonymous: optional(kinds.boolean, '`true` lets anyone subscribe to public updates without a token.'),
    cors_origins: key(
      kinds.origins,
      [],
      'Other origins whose pages may use the hub. `"*"` allows all, without cookies.',
    ),
    heartbeat: key(
      kinds.duration,
      '15s',
      'How often subscribers get a comment that keeps the stream open; 0 for never.',
    ),
  },
};

export type MercureConfig = Config & SettingsOf<typeof keys>;

export interface HubSettings {
  publisherKey: string | undefined;
  subscriberKey: string | undefined;
  anonymous: boolean;
  /** False if the hub runs for another feature alone. */
  forApplication: boolean;
  corsOrigins: string[];
  heartbeatMs: number;
}

/** Whether anyone could subscribe or publish. */
export function hasAccessRule({ mercure }: MercureConfig): boolean {
  return (
    mercure.publisher_jwt_key !== undefined || mercure.subscriber_jwt_key !== undefined || mercure.anonymous === true
  );
}

export function settle(config: MercureConfig, { faults, isNeeded }: Settling): void {
  if (config.unsettled.some((name) => name.startsWith('mercure.'))) return;
  if (config.mercure.enabled && !hasAccessRule(config) && !isNeeded)
    faults.push(
      `${config.origins['mercure.enabled']}: nobody could subscribe to the hub. Set mercure.publisher_jwt_key, or mercure.anonymous = true.`,
    );
}

/** Of a hub that runs. */
export function hubSettings(config: MercureConfig): HubSettings {
  const { mercure } = config;
  const forApplication = mercure.enabled ?? true;
  return {
    publisherKey: forApplication ? mercure.publisher_jwt_key : undefined,
    subscriberKey: forApplication ? (mercure.subscriber_jwt_key ?? mercure.publisher_jwt_key) : undefined,
    anonymous: forApplication && (mercure.anonymous ?? !hasAccessRule(config)),
    forApplication,
    corsOrigins: mercure.cors_origins,
    heartbeatMs: mercure.heartbeat,
  };
}
