// Makes rules of one .htaccess.
import { errorMessage } from '../../../base/errors.js';
import { nearest } from '../../../config/assignment.js';
import { printable } from '../../../http/target.js';
import { allOf, anyOf, negated } from '../access.js';
import { always, type Condition, RuleSet } from '../model.js';
import { globPattern, Pattern } from '../pattern.js';
import type { Context, Readers } from './context.js';
import { parseCondition } from './expression.js';
import { aliasReaders } from './mod-alias.js';
import { authReaders, methodTest } from './mod-auth.js';
import { headerReaders } from './mod-headers.js';
import { mimeReaders, switchesEngineOff } from './mod-mime.js';
import { rewriteReaders } from './mod-rewrite.js';
import { holdsAtStart } from './modules.js';
import { type Directive, parseDirectives, SyntaxFault, wordsOf } from './syntax.js';

export interface Htaccess {
  /** Its path, for messages. */
  name: string;
  sets: RuleSet[];
  /** With this, its folder is refused. */
  fault?: { origin: string; reason: string };
  /** Of what is passed over, each with its file and line. */
  warnings: string[];
  /** The first directive that a site may depend on, and that only htaccess = "all" follows. */
  needsAll?: string;
  /** By itself it changes no answer, as WordPress's and Laravel's do not with htaccess = "access". */
  isInert?: boolean;
}

const READERS: Readers = { ...authReaders, ...rewriteReaders, ...aliasReaders, ...headerReaders, ...mimeReaders };
/** These are about what ephpm does its own way, or never does: listing folders, compressing, and CGI. */
const WITHOUT_EFFECT =
  /^(options|index(ignore|options|orderdefault)|serversignature|fileetag|cgipassauth|ssloptions|(add|set|remove)outputfilter(bytype)?|addlanguage|defaultlanguage|defaulttype)$/;
const ABOUT_ACCESS = ['require', 'deny', 'allow', 'order', 'satisfy', '<requireall', '<requireany', '<requirenone'];

/** Paths are bytes. With `followsAll`, a rewrite that cannot be read is a fault even if it refuses nothing. */
export function readHtaccess(content: string | Error, root: string, folder: string, followsAll: boolean): Htaccess {
  const name = Buffer.from(`${root}${folder}.htaccess`, 'latin1')
    .toString()
    .replace(/\p{Cc}/gu, '?');
  const file: Htaccess = { name, sets: [], warnings: [] };
  if (content instanceof Error)
    return { ...file, fault: { origin: name, reason: `it cannot be read: ${content.message}` } };
  try {
    const directives = parseDirectives(content);
    const refuses = directives.some(keepsOut);
    new Reader(file, followsAll, refuses).readSet(directives, new RuleSet('folder'), {
      root,
      folder,
    });
    const stopsPhp = file.sets.some(({ settings }) => settings.engineOff || settings.handlerOff);
    const hasRefusal = file.sets.some(hasRefusingRule);
    file.isInert = !followsAll && !refuses && !stopsPhp && !hasRefusal && !file.needsAll;
    const { engineOff, handlerOff } = file.sets[0]?.settings ?? {};
    if (folder === '/' && (engineOff || handlerOff))
      file.warnings.unshift(
        `${engineOff || handlerOff}: this switches PHP off for the whole site, so scripts get 403.`,
      );
  } catch (error) {
    if (!(error instanceof SyntaxFault)) throw error;
    file.fault = { origin: `${name}:${error.line}`, reason: printable(error.message.slice(0, 300)) };
  }
  return file;
}

/** Whether it may refuse a request, as far as its words tell. A slip in a name counts too. */
function keepsOut({ name: written, text, children = [] }: Directive): boolean {
  const name = written.toLowerCase().replace(/[^<\w]/g, '');
  if (/^(auth|ssl(require|verify))/.test(name) || nearest(name, ABOUT_ACCESS) || children.some(keepsOut)) return true;
  if (nearest(name, ['rewriterule'])) return /[[,\s](f|g|forbidden|gone|r(edirect)?=[45]\d\d)\s*([,\]]|$)/i.test(text);
  if (nearest(name, ['redirect', 'redirectmatch'])) return /^["']?([45]\d\d|gone)\b/i.test(text);
  return /^(set|remove)handler$/.test(name) || (name.startsWith('php_') && /^["']?engine\b/i.test(text));
}

function hasRefusingRule({ rewrites, redirects }: RuleSet): boolean {
  return [...(rewrites?.rules ?? []), ...redirects].some(({ actions }) =>
    actions.some(({ kind }) => kind === 'refuse'),
  );
}

class Reader {
  constructor(
    private readonly file: Htaccess,
    private readonly followsAll: boolean,
    /** Then the rules that a refusal may depend on must be understood too. */
    private readonly refuses: boolean,
  ) {}

  readSet(directives: Directive[], set: RuleSet, { root, folder }: Pick<Context, 'root' | 'folder'>): void {
    this.file.sets.push(set);
    const nothing = (): void => {};
    const context = {
      set,
      root,
      folder,
      origin: '',
      appliesTo: always,
      requirements: [],
      allowsNot: false,
      needsAll: nothing,
      warn: nothing,
    } as Context;
    this.readAll(directives, context);
    const [first] = context.requirements;
    if (first) set.settings.requirement = anyOf(context.requirements, first.origin);
  }

  private readAll(directives: Directive[], outer: Context): void {
    /** Those of the <If> and <ElseIf> before. */
    const branches: Condition[] = [];
    for (const directive of directives) {
      const origin = `${this.file.name}:${directive.line}`;
      const context: Context = {
        ...outer,
        origin,
        needsAll: () => {
          this.file.needsAll ??= origin;
        },
        warn: (text) => void this.file.warnings.push(`${origin}: ${printable(text.slice(0, 300))}.`),
      };
      try {
        if (directive.children) this.readSection(directive, directive.children, context, branches);
        else this.readDirective(directive, context);
      } catch (error) {
        if (error instanceof SyntaxFault) throw error;
        const reason = `cannot follow ${directive.name}${directive.children ? '>' : ''}: ${errorMessage(error)}`;
        if (this.matters(directive)) throw new SyntaxFault(reason, directive.line);
        context.warn(`${reason}. It is passed over`);
      }
    }
  }

  private matters(directive: Directive): boolean {
    const name = directive.name.toLowerCase();
    if (keepsOut(directive)) return true;
    if (name.startsWith('rewrite') || nearest(name, ['rewriteengine', 'rewritecond']))
      return this.followsAll || this.refuses;
    return (
      (this.refuses && /^(setenvif|browsermatch)/.test(name)) ||
      (directive.children ?? []).some((one) => this.matters(one))
    );
  }

  private readDirective({ name: written, text }: Directive, context: Context): void {
    const name = written.toLowerCase();
    if (name === 'options' && /(^|[ +])multiviews/i.test(text)) context.warn('MultiViews is not supported');
    if (WITHOUT_EFFECT.test(name)) return;
    if (!Object.hasOwn(READERS, name)) throw new Error('ephpm does not know it');
    READERS[name]?.(text, context);
  }

  private readSection(
    { name: written, text, line, isUnclosed }: Directive,
    children: Directive[],
    context: Context,
    branches: Condition[],
  ): void {
    const name = written.slice(1).toLowerCase();
    const { set } = context;
    const within = (level: RuleSet['level'], when: Condition): void =>
      this.readSet(
        children,
        new RuleSet(set.level === 'if' ? 'if' : level, (state) => set.when(state) && when(state)),
        context,
      );

    if (name === 'files' || name === 'filesmatch') {
      const pattern = filePattern(wordsOf(text), name === 'filesmatch');
      within('files', ({ filename }) => pattern.test(filename.slice(filename.lastIndexOf('/') + 1)));
    } else if (name === 'if' || name === 'elseif' || name === 'else') {
      if (name === 'if') branches.length = 0;
      else if (branches.length === 0) throw new Error('no <If> comes before it');
      const earlier = [...branches];
      // If this one cannot be read, no later branch is taken in its place.
      branches.push(always);
      const holds = name === 'else' ? always : parseCondition(/^["']/.test(text) ? (wordsOf(text)[0] ?? '') : text);
      branches[branches.length - 1] = holds;
      within('if', (state) => !earlier.some((taken) => taken(state)) && holds(state));
    } else if (name === 'limit' || name === 'limitexcept') {
      const isNamed = methodTest(wordsOf(text));
      this.readAll(children, {
        ...context,
        appliesTo: (state) => context.appliesTo(state) && isNamed(state) === (name === 'limit'),
      });
    } else if (/^require(all|any|none)$/.test(name)) {
      this.readContainer(name, children, context);
    } else if (holdsAtStart(name, text)) {
      if (isUnclosed) context.warn(`${written}> is not closed`);
      this.readAll(children, context);
    } else {
      if (isUnclosed) throw new SyntaxFault(`${written}> is not closed`, line);
      this.skip(text, children, context);
    }
  }

  private readContainer(name: string, children: Directive[], context: Context): void {
    if (name === 'requirenone' && !context.allowsNot) throw new Error('it works only directly inside <RequireAll>');
    const inner: Context = { ...context, requirements: [], allowsNot: name === 'requireall' };
    this.readAll(children, inner);
    if (inner.requirements.length === 0) throw new Error('it has no Require in it');
    const whole = (name === 'requireall' ? allOf : anyOf)(inner.requirements, context.origin);
    context.requirements.push(name === 'requirenone' ? negated(whole) : whole);
  }

  /** A section for a module that ephpm lacks may still be what protects the folder. */
  private skip(module: string, children: Directive[], { set, origin }: Context): void {
    if (module.startsWith('!')) return;
    if (children.some(({ name, text }) => /^authtype$/i.test(name) && !/^none$/i.test(text)))
      throw new Error(`its authentication needs ${module}`);
    if (/php/i.test(module) && children.some(({ name, text }) => /^php_/i.test(name) && switchesEngineOff(text)))
      set.settings.engineOff = origin;
  }
}

function filePattern([first, second]: string[], isRegex: boolean): Pattern {
  if (first === undefined || (first === '~' ? second === undefined : second !== undefined))
    throw new Error('it takes one name or pattern');
  return first === '~' || isRegex ? new Pattern(second ?? first) : globPattern(first);
}
