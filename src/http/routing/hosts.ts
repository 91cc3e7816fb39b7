/** Finds what serves a host name: an exact name, else the longest wildcard, else `*`. */
export class Hosts<T> {
  private readonly named = new Map<string, T>();
  private readonly fallback: T | undefined;

  constructor(entries: [hosts: string[], value: T][]) {
    for (const [hosts, value] of entries) for (const host of hosts) this.named.set(host, value);
    this.fallback = this.named.get('*');
    this.named.delete('*');
  }

  /** `name` is in lower case. */
  find(name: string): T | undefined {
    if (this.named.size === 0) return this.fallback;
    let found = this.named.get(name);
    // No pattern is longer than a domain may be.
    for (let dot = name.indexOf('.', name.length - 254); !found && dot >= 0; dot = name.indexOf('.', dot + 1))
      found = this.named.get(`*${name.slice(dot)}`);
    return found ?? this.fallback;
  }
}
