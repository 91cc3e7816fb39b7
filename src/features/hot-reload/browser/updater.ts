import { Morpher } from './morpher.js';
import { reloadPage, swapStylesheets } from './resources.js';

export interface Page {
  /** False for the answer to a form, which must not be sent again. */
  canMorph: boolean;
  isError: boolean;
  serverHead: Promise<Element[]>;
  rootAttributes: Map<string, string>;
}

const STYLE = /\.css$/i;
/** Scripts cannot be taken back, and a browser keeps the images and fonts that it has decoded. */
const NEEDS_RELOAD = /\.(m?js|cjs|wasm|avif|gif|ico|jpe?g|png|svg|webp|woff2?|[ot]tf)$/i;

/** Picks the least that shows a change. */
export class Updater {
  private readonly changed = new Set<string>();
  private readonly morpher: Morpher;
  private busy = false;

  constructor(private readonly page: Page) {
    this.morpher = new Morpher(page.serverHead, page.rootAttributes);
  }

  /** `data` is the hub's update. Those that come while one is being applied are applied together. */
  async apply(data: string): Promise<void> {
    for (const change of JSON.parse(data) as { path_name: string; associated_path_name?: string }[])
      this.changed.add(change.associated_path_name ?? change.path_name);
    if (this.busy) return;
    this.busy = true;
    while (this.changed.size > 0) {
      const paths = [...this.changed];
      this.changed.clear();
      await this.update(paths).catch((error) => console.error('ephpm could not update the page:', error));
    }
    this.busy = false;
  }

  private async update(paths: string[]): Promise<void> {
    const { canMorph, isError } = this.page;
    const needsReload = isError || document.readyState === 'loading' || paths.some((path) => NEEDS_RELOAD.test(path));
    if (canMorph && needsReload) return reloadPage(paths);
    const styles = paths.filter((path) => STYLE.test(path));
    // A stylesheet that the page does not link may be one that PHP prints into it.
    const allLinked = styles.length === 0 || (await swapStylesheets(styles));
    if (canMorph && (!allLinked || styles.length < paths.length) && !(await this.morpher.morph()))
      await reloadPage(paths);
  }
}
