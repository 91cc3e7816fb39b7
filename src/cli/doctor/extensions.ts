import type { PhpSettings } from '../../engine/settings.js';
import type { Finding } from '../../server/finding.js';
import { CLI_ONLY, loadedWith } from '../ext/listing.js';
import { composerNeeds, type Need, wordpressNeeds } from './declared.js';
import { scanSource } from './scan.js';

const MAX_PLACES = 5;

export function checkExtensions(dir: string, settings: PhpSettings, scan: boolean): Finding[] {
  const topic = 'extensions';
  const loaded = loadedWith(settings);
  const composer = composerNeeds(dir);
  const scanned = scan ? scanSource(dir, settings) : undefined;
  const stated = [...composer.needs, ...wordpressNeeds(dir)];
  const needs = [...stated, ...(scanned?.needs ?? [])];
  const lacking = needs.filter(({ extension }) => !loaded.has(extension) && !composer.provided.includes(extension));

  const findings = [...new Set(lacking.map(({ extension }) => extension))].sort().map((name) => missing(name, lacking));
  for (const name of CLI_ONLY) {
    const places = needs.filter(({ extension, optional }) => extension === name && !optional).map(({ place }) => place);
    if (places.length > 0)
      findings.push({
        topic,
        level: 'note',
        message: `${name} is there in ephpm php, and not in web requests.`,
        places,
      });
  }
  if (scanned?.leftOut)
    findings.push({
      topic,
      level: 'note',
      message: `${scanned.leftOut} files or folders were too large, too many or unreadable, and were not scanned.`,
    });
  if (findings.some(({ level }) => level === 'problem')) return findings;
  const declared = new Set(stated.map(({ extension }) => extension)).size;
  const message = `None is missing (${declared} declared${scanned ? `, ${scanned.files} PHP files scanned` : ''})`;
  return [{ topic, level: 'ok', message }, ...findings];
}

function missing(name: string, lacking: Need[]): Finding {
  const own = lacking
    .filter(({ extension }) => extension === name)
    .sort((a, b) => Number(a.optional) - Number(b.optional));
  const places = own.map(({ place }) => place).slice(0, MAX_PLACES);
  if (own.length > MAX_PLACES) places.push(`and ${own.length - MAX_PLACES} more`);
  const needed = own.filter((need) => !need.optional);
  // A name in the source may belong to a driver that the site never uses.
  const isMissing = needed.some((need) => !need.isInSource);
  const otherwise = needed.length > 0 ? 'and the code below fails if it runs' : 'and is optional';
  return {
    topic: 'extensions',
    level: isMissing ? 'problem' : 'note',
    message: isMissing ? `${name} is missing.` : `${name} is not loaded, ${otherwise}.`,
    places,
    fix: `ephpm ext build --add ${name}`,
  };
}
