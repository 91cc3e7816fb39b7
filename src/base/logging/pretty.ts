const COLOURS: Record<string, number> = { trace: 90, debug: 90, info: 32, warn: 33, error: 31, fatal: 31 };

interface Entry extends Record<string, unknown> {
  time: string;
  level: string;
  msg?: string;
}

/** One of pino's JSON lines, for people. Logged text can neither steer the terminal nor pass for a line of its own. */
export function prettyLine(json: string, colour: boolean): string {
  const { time, level, msg = '', pid: _pid, ...fields } = JSON.parse(json) as Entry;
  const paint = (code: number | undefined, text: string): string => (colour ? `\x1b[${code}m${text}\x1b[0m` : text);
  const clock = new Date(time).toTimeString().slice(0, 8);
  const details = Object.entries(fields).map(([name, value]) => {
    const text = typeof value === 'string' && /^[^\s"]+$/.test(value) ? value : JSON.stringify(value);
    return ` ${paint(90, `${escapeControls(name)}=`)}${escapeControls(text)}`;
  });
  const message = msg.trimEnd().split('\n').map(escapeControls).join('\n    ');
  return `${paint(90, clock)} ${paint(COLOURS[level], level.toUpperCase().padEnd(5))} ${message}${details.join('')}\n`;
}

function escapeControls(text: string): string {
  return text.replace(/(?!\t)\p{Cc}/gu, (character) => `\\x${character.charCodeAt(0).toString(16).padStart(2, '0')}`);
}
