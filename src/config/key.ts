// A configuration key. Its type, default, validation, variable name and line in docs/configuration.md come from this.
import type { Kind } from './kind.js';

export interface Key<T> {
  kind: Kind<T>;
  /** As a user would write it. */
  fallback: unknown;
  doc: string;
  /** It names files that a serving process loads. Their symlinks are followed at a reload, and not in between. */
  isCode?: true;
  /** Serving processes get neither its value nor its variable, which scripts could read. */
  supervisorOnly?: true;
  /** Its section, and those under it, mean nothing without it. `implied` is its value once a file has the section. */
  opensSection?: { implied?: string };
}

export type Section = Record<string, Key<unknown>>;
/** A section's name may have a dot in it. */
export type Sections = Record<string, Section>;

export type ValuesOf<Keys> = { [Name in keyof Keys]: Keys[Name] extends Key<infer T> ? T : never };
export type SettingsOf<All> = { [Name in keyof All]: ValuesOf<All[Name]> };

export function key<T>(kind: Kind<T>, fallback: NonNullable<unknown>, doc: string): Key<T> {
  return { kind, fallback, doc };
}

export function optional<T>(kind: Kind<T>, doc: string): Key<T | undefined> {
  return { kind, fallback: undefined, doc };
}

/** For a block, whose reader checks that it is there. */
export function required<T>(kind: Kind<T>, doc: string): Key<T> {
  return { kind, fallback: undefined, doc: `${doc} Required.` };
}

export function variableName(keyName: string): string {
  return `EPHPM_${keyName.replaceAll('.', '__').toUpperCase()}`;
}

export function splitKey(keyName: string): [section: string, member: string] {
  const dot = keyName.lastIndexOf('.');
  return [keyName.slice(0, dot), keyName.slice(dot + 1)];
}
