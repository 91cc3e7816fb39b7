import { timeText } from '../../../base/format.js';
import type { Sample } from '../../observability/public.js';
import { byId } from './dom.js';
import uPlot from './uplot.js';

interface Line {
  label: string;
  field: keyof Sample;
  /** A variable of the style sheet. */
  colour: string;
}

const HEIGHT = 170;
const SHORTEST_S = 30;
const countText = (count: number | null): string =>
  count === null ? '–' : count.toLocaleString('en', { notation: 'compact' });
const colourOf = (name: string) => (): string => getComputedStyle(document.body).getPropertyValue(`--${name}`);

class Chart {
  private readonly plot: uPlot;

  constructor(
    id: string,
    text: (value: number | null) => string,
    private readonly lines: Line[],
  ) {
    const box = byId(id);
    const axis = {
      stroke: colourOf('muted'),
      grid: { stroke: colourOf('line'), width: 1 },
      ticks: { show: false },
      font: '11px system-ui',
    };
    const clock = (time: number): string => new Date(time * 1000).toTimeString().slice(0, 8);
    const series = lines.map(
      ({ label, colour, field }, i): uPlot.Series => ({
        label,
        stroke: colourOf(colour),
        ...(i === 0 && { fill: () => `${colourOf(colour)()}22` }),
        width: 1.5,
        spanGaps: field.endsWith('_ms'),
        points: { show: false },
        value: (plot, value, index, at) => text(at === null ? (plot.data[index]?.at(-1) ?? null) : value),
      }),
    );
    const options: uPlot.Options = {
      width: box.clientWidth,
      height: HEIGHT,
      cursor: { sync: { key: 'all' }, drag: { x: false }, y: false },
      scales: {
        x: { range: (_, first, last) => [Math.min(first, last - SHORTEST_S), last] },
        y: { range: (_, __, most) => [0, Math.max((most ?? 0) * 1.15, 1)] },
      },
      axes: [
        { ...axis, grid: { show: false }, space: 80, size: 28, values: (_, times) => times.map(clock) },
        { ...axis, size: 58, values: (_, values) => values.map(text) },
      ],
      series: [{ class: 'time' }, ...series],
    };
    this.plot = new uPlot(options, [[], ...lines.map(() => [])], box);
    new ResizeObserver(() => this.plot.setSize({ width: box.clientWidth, height: HEIGHT })).observe(box);
  }

  draw(samples: Sample[]): void {
    this.plot.setData([
      samples.map(({ time }) => time / 1000),
      ...this.lines.map(({ field }) => samples.map((one) => one[field])),
    ]);
  }
}

const charts = [
  new Chart('throughput', countText, [
    { label: 'all', field: 'requests', colour: 'accent' },
    { label: 'failed', field: 'failures', colour: 'bad' },
  ]),
  new Chart('latency', timeText, [
    { label: 'p99', field: 'p99_ms', colour: 'warn' },
    { label: 'p50', field: 'p50_ms', colour: 'accent' },
  ]),
  new Chart('load', countText, [
    { label: 'busy', field: 'busy', colour: 'accent' },
    { label: 'idle', field: 'idle', colour: 'good' },
    { label: 'queued', field: 'queued', colour: 'bad' },
  ]),
];

export function drawCharts(samples: Sample[]): void {
  for (const chart of charts) chart.draw(samples);
}
