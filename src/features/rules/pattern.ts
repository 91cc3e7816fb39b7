import { type NativePattern, rulesAddon } from '../../engine/rules-addon.js';
import { RuleError } from './errors.js';
import { PATTERN_BUDGET_MS } from './limits.js';

const groups = new Int32Array(20);
let newBudgetMs = PATTERN_BUDGET_MS;

/** Call it for each request, before its first match. */
export function renewPatternBudget(): void {
  newBudgetMs = PATTERN_BUDGET_MS;
}

/** A regular expression with PCRE's meaning, over bytes. */
export class Pattern {
  private readonly native: NativePattern;

  /** Throws with the reason. */
  constructor(source: string, ignoresCase = false) {
    try {
      this.native = new (rulesAddon().Pattern)(source, ignoresCase);
    } catch (error) {
      throw new Error(`the pattern is invalid: ${(error as Error).message}`);
    }
  }

  test(subject: string): boolean {
    const result = this.native.match(subject, groups, newBudgetMs);
    newBudgetMs = 0;
    if (result < 0) throw new RuleError(`the patterns took more than ${PATTERN_BUDGET_MS} ms`);
    return result > 0;
  }

  /** $0 to $9, and where the match starts. */
  exec(subject: string): (string[] & { index: number }) | undefined {
    if (!this.test(subject)) return undefined;
    const found: string[] = [];
    for (let i = 0; i < groups.length; i += 2)
      found.push((groups[i] ?? -1) < 0 ? '' : subject.slice(groups[i], groups[i + 1]));
    return Object.assign(found, { index: groups[0] ?? 0 });
  }
}

/** `text` with the groups of a match in the place of $0 to $9. A backslash keeps a $ as it is. */
export function withGroups(text: string, found: string[]): string {
  return text.replace(/\\(\$)|\$(\d)/g, (_, dollar?: string, digit?: string) => dollar ?? found[Number(digit)] ?? '');
}

/** For a shell's wildcards. With `inPath`, they do not match a slash. */
export function globPattern(glob: string, { ignoresCase = false, inPath = false } = {}): Pattern {
  const any = inPath ? '[^/]' : '.';
  const source = glob.replace(/\\(.)|\[[!^]?\]?[^\]]{0,128}\]|\W/gs, (part, escaped?: string) => {
    if (part === '*' || part === '?') return part === '*' ? `${any}*` : any;
    if (part.length > 1 && escaped === undefined) return part.replace(/^\[!/, '[^');
    return `\\x${(escaped ?? part).charCodeAt(0).toString(16).padStart(2, '0')}`;
  });
  return new Pattern(`^${source}$`, ignoresCase);
}
