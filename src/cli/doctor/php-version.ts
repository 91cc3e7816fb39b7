// Whether this PHP is one that the application asks for.
import { askPhp } from '../../engine/run-php.js';
import type { Finding } from '../../server/finding.js';
import { phpConstraints } from './declared.js';

const MAX_PLACES = 5;
const TERM = /^(>=|<=|!=|<>|==|[<>=^~])?v?(\d+(?:\.\d+){0,3})(\.[*x])*(?:[-@.]?[a-z][\w.]*)?$/i;

export function checkPhpVersion(dir: string): Finding[] {
  const topic = 'php';
  const constraints = phpConstraints(dir);
  if (constraints.length === 0) return [];
  const { answer: version } = askPhp(undefined, ['-r', "file_put_contents('php://fd/3', PHP_VERSION);"]);
  const unmet = constraints.filter(({ constraint }) => !satisfies(version, constraint));
  if (unmet.length === 0) return [{ topic, level: 'ok', message: `The project allows PHP ${version}` }];
  const places = unmet.slice(0, MAX_PLACES).map(({ constraint, place }) => `${place}: ${constraint}`);
  if (unmet.length > MAX_PLACES) places.push(`and ${unmet.length - MAX_PLACES} more`);
  const fix = 'Update these packages, or build ephpm with another PHP: scripts/setup --php-version BRANCH';
  return [{ topic, level: 'problem', message: `The project does not allow PHP ${version}.`, places, fix }];
}

/** By https://getcomposer.org/doc/articles/versions.md. A term that is not understood counts as met. */
export function satisfies(version: string, constraint: string): boolean {
  const own = version.split('.').map((part) => Number.parseInt(part, 10));
  return constraint.split(/\|\|?/).some((alternative) =>
    alternative
      .replace(/(\S+)\s+-\s+v?([\d.]+)/g, '>=$1 <=$2.*')
      .replace(/([<>=!^~])\s+/g, '$1')
      .split(/[\s,]+/)
      .every((term) => meets(own, term)),
  );
}

function meets(own: number[], term: string): boolean {
  const [, operator = '=', digits, wildcard] = TERM.exec(term) ?? [];
  if (digits === undefined) return true;
  const wanted = digits.split('.').map(Number);
  /** Negative if `own` is the older, by the first `count` numbers. */
  const compared = (count: number): number =>
    Array.from({ length: count }, (_, at) => (own[at] ?? 0) - (wanted[at] ?? 0)).find(Boolean) ?? 0;
  const order = compared(wildcard ? wanted.length : 4);
  if (operator === '^') return order >= 0 && compared(1) === 0;
  if (operator === '~') return order >= 0 && compared(Math.max(1, wanted.length - 1)) === 0;
  if (operator === '!=') return order !== 0;
  return operator.includes(order < 0 ? '<' : order > 0 ? '>' : '=');
}
