import type { Answer } from '../backend.js';
import { COM, EOF, ERR, FULL_PACKET, HEADER, integerAt, LOCAL_FILE, OK, STATUS } from './packets.js';

type State = 'first' | 'columns' | 'rows' | 'definitions' | 'done';

/** Finds where the answer to one command ends. */
export class Response implements Answer {
  /** The error's packet. */
  error: Buffer | undefined;
  /** The server's latest flags. */
  status: number | undefined;
  /** The server has asked for a file. Whoever sees to that clears this. */
  wantsFile = false;
  rows = 0;
  /** Of a statement that was prepared. */
  id = 0;
  parameters = 0;
  private state: State;
  private lists = 0;
  private isContinued = false;

  constructor(
    private readonly command: number,
    private readonly hasCursor = false,
  ) {
    this.state = command === COM.FIELD_LIST || command === COM.FETCH ? 'rows' : 'first';
  }

  get isDone(): boolean {
    return this.state === 'done';
  }

  get hasFailed(): boolean {
    return this.error !== undefined;
  }

  step(bytes: Buffer, at: number, end: number, size: number): void {
    const wasContinued = this.isContinued;
    this.isContinued = size === FULL_PACKET;
    if (wasContinued) return;
    if (size === HEADER || this.isDone) throw new Error('it has sent a packet out of turn');
    const marker = bytes[at + HEADER];
    if (marker === ERR) {
      this.error = bytes.subarray(at, end);
      this.state = 'done';
    } else if (marker === EOF && size < HEADER + 9) this.onListEnd(bytes.subarray(at, end).readUInt16LE(HEADER + 3));
    else if (this.state === 'first') this.onFirst(bytes.subarray(at + HEADER, end));
    else if (this.state === 'rows') this.rows++;
  }

  private onFirst(payload: Buffer): void {
    if (this.command === COM.STATISTICS) this.state = 'done';
    else if (this.command === COM.PREPARE) {
      this.id = payload.readUInt32LE(1);
      this.parameters = payload.readUInt16LE(7);
      this.lists = Number(this.parameters > 0) + Number(payload.readUInt16LE(5) > 0);
      this.state = this.lists > 0 ? 'definitions' : 'done';
    } else if (payload[0] === OK)
      this.onResultEnd(payload.readUInt16LE(integerAt(payload, integerAt(payload, 1)[1])[1]));
    else if (payload[0] === LOCAL_FILE) this.wantsFile = true;
    else this.state = 'columns';
  }

  private onListEnd(status: number): void {
    if (this.state === 'definitions') {
      if (--this.lists === 0) this.state = 'done';
    } else if (this.state === 'columns' && !(this.hasCursor && status & STATUS.CURSOR_EXISTS)) this.state = 'rows';
    else this.onResultEnd(status);
  }

  private onResultEnd(status: number): void {
    this.status = status;
    this.state = status & STATUS.MORE_RESULTS ? 'first' : 'done';
  }
}
