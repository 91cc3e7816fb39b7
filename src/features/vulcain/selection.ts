import type { Selector } from './directives.js';
import { MAX_DEPTH } from './limits.js';

/** What the selectors say of one place in a document. The elements of a list share one, so each costs a lookup. */
export class Selection {
  private static count = 0;
  readonly id = Selection.count++;
  /** Fields keeps all that lies here. */
  readonly isWhole: boolean;
  readonly isKept: boolean;
  readonly isPreloaded: boolean;
  /** What is left of the selectors, for the document that a link here leads to. */
  readonly rest: Selector[];
  private readonly named = new Map<string, Selection | undefined>();
  private other: Selection | undefined;

  /** `sweeps` is for `Preload: ""`, which is every link. */
  private constructor(
    selectors: Selector[],
    isInWhole: boolean,
    readonly sweeps: boolean,
    private readonly depth: number,
  ) {
    const fields = selectors.filter(({ directive }) => directive === 'fields');
    this.isWhole = isInWhole || fields.some(({ steps }) => steps.length === 0);
    this.isKept = this.isWhole || fields.length > 0;
    this.isPreloaded = fields.length < selectors.length;
    this.rest = selectors.filter(
      ({ directive, steps }) => steps.length > 0 && (directive === 'preload' || !this.isWhole),
    );
    for (const { steps } of this.rest) if (typeof steps[0] === 'string') this.named.set(steps[0], undefined);
  }

  static root(selectors: Selector[]): Selection {
    const trims = selectors.some(({ directive }) => directive === 'fields');
    const sweeps = selectors.some(({ directive, steps }) => directive === 'preload' && steps.length === 0);
    return new Selection(selectors, !trims, sweeps, 0);
  }

  child(key: string): Selection {
    if (!this.named.has(key)) {
      this.other ??= this.after(null);
      return this.other;
    }
    const place = this.named.get(key) ?? this.after(key);
    this.named.set(key, place);
    return place;
  }

  private after(key: string | null): Selection {
    const selectors = this.rest
      .filter(({ steps }) => steps[0] === null || steps[0] === key)
      .map((one) => ({ ...one, steps: one.steps.slice(1) }));
    return new Selection(selectors, this.isWhole, this.sweeps && this.depth < MAX_DEPTH, this.depth + 1);
  }
}
