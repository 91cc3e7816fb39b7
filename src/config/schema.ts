// Every key there is: the core's, and those of the features.
import { nearest } from './assignment.js';
import { coreKeys, siteKeys, workerKeys } from './core-keys.js';
import type { FeatureConfig } from './feature-config.js';
import { type Key, optional, type Section, type Sections } from './key.js';
import { tables } from './values.js';

export class Schema {
  readonly sections: Sections = { ...coreKeys };
  /** What a file may have several of, each under a heading in double brackets. */
  readonly blocks: Sections;
  /** By full name, such as server.listen. */
  readonly keys = new Map<string, Key<unknown>>();
  /** The features' part of a [[site]]. */
  readonly featureSiteKeys: Section;

  constructor(features: readonly FeatureConfig[]) {
    this.featureSiteKeys = Object.fromEntries(features.flatMap((feature) => Object.entries(feature.siteKeys ?? {})));
    const inSites = features.flatMap(({ blocks = {} }) =>
      Object.keys(blocks).filter((name) => blocks[name]?.isForSitesToo),
    );
    const nested = inSites.map((name) => [
      name,
      optional(tables, `Its own \`[[${name}]]\` blocks, written as \`[[site.${name}]]\`. They come first.`),
    ]);
    this.blocks = { worker: workerKeys, site: { ...siteKeys, ...this.featureSiteKeys, ...Object.fromEntries(nested) } };
    for (const { keys, blocks = {} } of features) {
      for (const [name, members] of Object.entries(keys)) this.sections[name] = { ...this.sections[name], ...members };
      for (const [name, block] of Object.entries(blocks)) this.blocks[name] = block.keys;
    }
    for (const [section, members] of Object.entries(this.sections))
      for (const [name, key] of Object.entries(members)) this.keys.set(`${section}.${name}`, key);
  }

  unknownSection(section: string): string {
    const sections = Object.keys({ ...this.sections, ...this.blocks });
    const guess = nearest(section.toLowerCase(), sections);
    return `unknown section [${section}]. ${guess ? `Did you mean ${this.heading(guess)}?` : `The sections are ${sections.join(', ')}.`}`;
  }

  unknownKey(member: string, section?: string): string {
    const all = Object.entries({ ...this.sections, ...this.blocks }).flatMap(([home, members]) =>
      Object.keys(members).map((name) => [home, name] as const),
    );
    const own = all.filter(([home]) => home === section).map(([, name]) => name);
    const names = all.map(([, name]) => name);
    const start = `unknown key ${section ? `${section}.` : ''}${member}.`;

    const guess = nearest(member.toLowerCase(), own) ?? nearest(member.toLowerCase(), names);
    if (guess && own.includes(guess)) return `${start} Did you mean ${guess}?`;
    if (guess) return `${start} Did you mean ${guess} under ${this.heading(all[names.indexOf(guess)]?.[0])}?`;
    if (section === 'php') return `${start} Put other ini settings in ini_overrides. [php] has ${own.join(', ')}.`;
    return section
      ? `${start} ${this.heading(section)} has ${own.join(', ')}.`
      : `${start} Keys go under a section, such as [server].`;
  }

  private heading(section = ''): string {
    return Object.hasOwn(this.blocks, section) ? `[[${section}]]` : `[${section}]`;
  }
}
