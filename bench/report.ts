import type { Comparison, Server, Work } from './comparisons.js';
import { median, type Sample } from './wrk.js';

/** One server under one load, with a sample for each round. */
export interface Run {
  server: Server;
  work: Work;
  samples: Sample[];
}

export interface Result {
  title: string;
  target: number | undefined;
  /** One for each round. */
  ratios: number[];
}

export function resultOf({ title, target, latency }: Comparison, subject: Run, baseline: Run): Result {
  const score = (sample: Sample | undefined): number =>
    latency ? 1 / Number(sample?.[latency]) : Number(sample?.perSecond);
  return {
    title,
    target,
    ratios: subject.samples.map((sample, round) => score(sample) / score(baseline.samples[round])),
  };
}

export function table(heads: string[], rows: string[][]): string {
  return [heads, heads.map(() => '---'), ...rows].map((cells) => `| ${cells.join(' | ')} |\n`).join('');
}

export function ratioTable(results: Result[]): string {
  const rows = results.map(({ title, target, ratios }) => [
    title,
    `${median(ratios).toFixed(2)}×`,
    `${Math.min(...ratios).toFixed(2)}–${Math.max(...ratios).toFixed(2)}`,
    target ? `${target}×${median(ratios) < target ? ', **missed**' : ''}` : 'none',
  ]);
  return table(['work', 'median ratio', 'range', 'target'], rows);
}

export function runTable(runs: Run[]): string {
  const number = (value: number): string => value.toLocaleString('en', { maximumSignificantDigits: 3 });
  const rows = runs.map(({ server, work, samples }) => {
    const of = (field: keyof Sample): number => median(samples.map((sample) => sample[field]));
    const cpu = of('cpuMs') < 1 ? `${number(of('cpuMs') * 1000)} µs` : `${number(of('cpuMs'))} ms`;
    const figures = [number(of('perSecond')), `${number(of('p99Ms'))} ms`, cpu, `${Math.round(of('memoryMb'))} MB`];
    return [work.name, number(work.connections), server, ...figures];
  });
  return table(['work', 'connections', 'server', 'requests/s', 'p99', 'CPU a request', 'memory'], rows);
}

/** A bar for each median, with a line for its range and a mark for its target. */
export function chart(results: Result[]): string {
  const [left, width, top, step] = [310, 460, 56, 28];
  const most = Math.ceil(Math.max(...results.flatMap(({ ratios, target = 0 }) => [...ratios, target])));
  const x = (ratio: number): number => Math.round(left + (ratio / most) * width);
  const bottom = top + results.length * step;
  const grid = Array.from({ length: most + 1 }, (_, ratio) => [
    `<path d="M${x(ratio)} ${top - 4}V${bottom}" stroke="${ratio === 1 ? '#57606a' : '#d8dee4'}"/>`,
    `<text x="${x(ratio)}" y="${bottom + 18}" text-anchor="middle">${ratio}×</text>`,
  ]);
  const bars = results.map(({ title, target = 0, ratios }, row) => {
    const [y, middle] = [top + row * step + step / 2, median(ratios)];
    return [
      `<text x="${left - 10}" y="${y + 4}" text-anchor="end">${title}</text>`,
      `<path d="M${left} ${y}H${x(middle)}" stroke="${middle < target ? '#e8a24a' : '#8f86e8'}" stroke-width="16"/>`,
      `<path d="M${x(Math.min(...ratios))} ${y}H${x(Math.max(...ratios))}" stroke="#24292f"/>`,
      ...(target ? [`<path d="M${x(target)} ${y - 11}v22" stroke="#24292f" stroke-width="2"/>`] : []),
      `<text x="${x(Math.max(...ratios, target)) + 8}" y="${y + 4}" font-weight="bold">${middle.toFixed(2)}×</text>`,
    ];
  });
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 830 ${bottom + 30}" font-family="sans-serif" font-size="12" fill="#24292f">`,
    '<title>The benchmark results</title>',
    '<rect width="100%" height="100%" fill="#fff"/>',
    '<text x="12" y="22" font-size="14" font-weight="bold">ephpm against nginx + PHP-FPM, unless a row says otherwise. More is better.</text>',
    '<text x="12" y="40">Bar: median. Thin line: range. Upright mark: target. Orange: below it.</text>',
    ...grid.flat(),
    ...bars.flat(),
    '</svg>\n',
  ].join('\n');
}
