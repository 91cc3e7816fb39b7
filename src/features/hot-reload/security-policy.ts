type Policy = Map<string, string[]>;

/** Widens a Content-Security-Policy header by what the client needs: its script, by `nonce`, and this origin. */
export function allowClient(header: string, nonce: string): string {
  return header
    .split(',')
    .map((text) => {
      const policy = parse(text);
      // A nonce would switch 'unsafe-inline' off for the page's own scripts.
      const source = (sources: string[]): string => (allowsInline(sources) ? "'self'" : `'nonce-${nonce}'`);
      widen(policy, policy.has('script-src-elem') ? 'script-src-elem' : 'script-src', source);
      widen(policy, 'connect-src', () => "'self'");
      return [...policy].map(([name, sources]) => [name, ...sources].join(' ')).join('; ');
    })
    .join(', ');
}

function parse(text: string): Policy {
  const policy: Policy = new Map();
  for (const directive of text.split(';')) {
    const [name = '', ...sources] = directive.trim().split(/\s+/);
    if (name && !policy.has(name.toLowerCase())) policy.set(name.toLowerCase(), sources);
  }
  return policy;
}

function allowsInline(sources: string[]): boolean {
  const has = (pattern: RegExp): boolean => sources.some((source) => pattern.test(source));
  return has(/^'unsafe-inline'$/i) && !has(/^'(nonce-|sha\d+-|strict-dynamic')/i);
}

function widen(policy: Policy, name: string, sourceFor: (sources: string[]) => string): void {
  const sources = (policy.get(name) ?? policy.get('default-src'))?.filter((source) => !/^'none'$/i.test(source));
  if (sources) policy.set(name, [...new Set([...sources, sourceFor(sources)])]);
}
