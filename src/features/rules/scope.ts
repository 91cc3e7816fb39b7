// All that holds for one path, merged as Apache merges it.
import { allOf, anyOf } from './access.js';
import type { RewriteList, Rule, RuleSet, Settings, Tables } from './model.js';
import type { State } from './state.js';

const LEVELS = ['folder', 'files', 'if'] as const;

export class Scope {
  readonly settings: Settings = {};
  readonly tables: Tables = {
    errorPages: {},
    ini: {},
    types: {},
    charsets: {},
    encodings: {},
    asPhp: {},
    expiryByType: {},
  };
  early: Rule[] = [];
  rewrites: RewriteList | undefined;
  redirects: Rule[] = [];
  late: Rule[] = [];

  /** `sets` go from the root to the innermost folder. */
  constructor(sets: RuleSet[], state: State) {
    for (const level of LEVELS) for (const set of sets) if (set.level === level && set.when(state)) this.add(set);
  }

  private add({ settings: own, tables, early, rewrites, redirects, late }: RuleSet): void {
    const { settings } = this;
    const { requirement: outer, inherit: ofParent } = settings;
    Object.assign(settings, own);
    if (outer && own.requirement && own.merging && own.merging !== 'off')
      settings.requirement = (own.merging === 'and' ? allOf : anyOf)([outer, own.requirement], own.requirement.origin);
    for (const [name, table] of Object.entries(tables)) Object.assign(this.tables[name as keyof Tables], table);

    if (early.length > 0) this.early = this.early.concat(early);
    if (late.length > 0) this.late = this.late.concat(late);
    if (redirects.length > 0) this.redirects = redirects.concat(this.redirects);
    if (!rewrites) return;
    const { after, before, ignore } = settings.inherit ?? {};
    const inherited = this.rewrites?.rules ?? [];
    if (after || (ofParent?.down && !ignore)) this.rewrites = { ...rewrites, rules: rewrites.rules.concat(inherited) };
    else if (before || (ofParent?.downBefore && !ignore))
      this.rewrites = { ...rewrites, rules: inherited.concat(rewrites.rules) };
    else this.rewrites = rewrites;
  }
}
