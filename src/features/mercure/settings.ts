// What [mercure] and [hot_reload] mean together.
import type { Settings } from '../../config/schema.js';

export const HUB_PATH = '/.well-known/mercure';
export const NO_HUB = 'no Mercure hub is configured. Set mercure.anonymous or mercure.publisher_jwt_key';

export interface HubSettings {
  publisherKey: string | undefined;
  subscriberKey: string | undefined;
  anonymous: boolean;
  /** Anyone may subscribe to this one. */
  openTopic: string | undefined;
  /** False if the hub runs for hot reload alone. */
  forApplication: boolean;
  corsOrigins: string[];
  heartbeatMs: number;
}

/** Whether anyone could subscribe or publish. */
export function hasAccessRule({ publisher_jwt_key, subscriber_jwt_key, anonymous }: Settings['mercure']): boolean {
  return publisher_jwt_key !== undefined || subscriber_jwt_key !== undefined || anonymous === true;
}

/** Undefined if no hub runs. */
export function hubSettings({ mercure, hot_reload }: Settings): HubSettings | undefined {
  const configured = hasAccessRule(mercure);
  const forApplication = mercure.enabled ?? (configured || hot_reload.enabled);
  if (!forApplication && !hot_reload.enabled) return undefined;
  return {
    publisherKey: forApplication ? mercure.publisher_jwt_key : undefined,
    subscriberKey: forApplication ? (mercure.subscriber_jwt_key ?? mercure.publisher_jwt_key) : undefined,
    anonymous: forApplication && (mercure.anonymous ?? !configured),
    openTopic: hot_reload.enabled ? hot_reload.topic : undefined,
    forApplication,
    corsOrigins: mercure.cors_origins,
    heartbeatMs: mercure.heartbeat,
  };
}

/** $_SERVER['FRANKENPHP_HOT_RELOAD'] */
export function hotReloadUrl({ hot_reload }: Settings): string {
  return `${HUB_PATH}?${new URLSearchParams({ topic: hot_reload.topic })}`;
}
