// Wording of times, counts and sizes. It runs in browsers too.

export function timeText(ms: number | null | undefined): string {
  if (ms === null || ms === undefined) return '–';
  if (ms < 999.5) return `${Number(ms.toPrecision(ms < 1 ? 2 : 3))} ms`;
  if (ms < 120_000) return `${Number((ms / 1000).toPrecision(3))} s`;
  const [minutes, hours] = [Math.floor(ms / 60_000), Math.floor(ms / 3_600_000)];
  return hours < 1
    ? `${minutes} min`
    : hours < 48
      ? `${hours} h ${minutes % 60} min`
      : `${Math.floor(hours / 24)} days`;
}

export function counted(count: number | undefined, one: string, many = `${one}s`): string {
  return `${(count ?? 0).toLocaleString('en')} ${count === 1 ? one : many}`;
}

export function sizeText(bytes = 0): string {
  if (bytes < 1000) return `${bytes} B`;
  const unit = bytes < 1000 << 10 ? 1 : bytes < 1000 << 20 ? 2 : 3;
  return `${Number((bytes / 1024 ** unit).toPrecision(3))} ${' KMG'[unit]}B`;
}
