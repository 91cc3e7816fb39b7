// The ephpm_ws_* functions. Each becomes a command, which any serving process may have to carry out.

import { BadValue } from '../../base/errors.js';
import type { HostFunction } from '../../engine/host-calls.js';
import { MAX_ROOM_BYTES, MAX_ROOMS, MAX_SENT_BYTES } from './limits.js';

/** `data` is base64, because commands travel as JSON. */
export type Command =
  | { do: 'send'; id: string; data: string; binary: boolean }
  | { do: 'broadcast'; room: string; data: string; binary: boolean; except: string | null }
  | { do: 'join' | 'leave'; id: string; room: string }
  | { do: 'members'; room: string }
  | { do: 'close'; id: string; code: number; reason: string };

export interface Outcome {
  /** The connections that it was carried out for. */
  count: number;
  members?: string[];
  hasTooManyRooms?: boolean;
}

export interface WebSocketProtocol {
  /** Has the other serving processes, and the other nodes, carry it out. */
  toSupervisor: { relay(command: Command): Outcome[] };
  toServing: { execute(command: Command): Outcome };
}

const MAX_REASON_BYTES = 123;

export function merged(outcomes: Outcome[]): Outcome {
  return {
    count: outcomes.reduce((sum, { count }) => sum + count, 0),
    members: outcomes.flatMap(({ members = [] }) => members),
    hasTooManyRooms: outcomes.some(({ hasTooManyRooms }) => hasTooManyRooms),
  };
}

export function webSocketFunctions(
  run: (command: Command) => Outcome | Promise<Outcome>,
): Record<string, HostFunction> {
  const succeeds = async (command: Command): Promise<boolean> => {
    const { count, hasTooManyRooms } = await run(command);
    if (hasTooManyRooms) throw new BadValue(`a connection may be in up to ${MAX_ROOMS} rooms`);
    return count > 0;
  };
  return {
    ephpm_ws_send: ([id, data, binary]) => succeeds({ do: 'send', id: idOf(id), ...messageOf(data, binary) }),
    ephpm_ws_join: ([id, room]) => succeeds({ do: 'join', id: idOf(id), room: roomOf(room) }),
    ephpm_ws_leave: ([id, room]) => succeeds({ do: 'leave', id: idOf(id), room: roomOf(room) }),
    ephpm_ws_close: ([id, code, reason]) => succeeds({ do: 'close', id: idOf(id), ...closingOf(code, reason) }),
    ephpm_ws_members: async ([room]) => (await run({ do: 'members', room: roomOf(room) })).members ?? [],
    ephpm_ws_broadcast: async ([room, data, binary, except]) =>
      (await run({ do: 'broadcast', room: roomOf(room), ...messageOf(data, binary), except: idOf(except) })).count,
  };
}

/** What cannot be an id finds no connection. */
function idOf(id: unknown): string {
  return typeof id === 'string' && id.length <= 64 ? id : '';
}

function roomOf(room: unknown): string {
  if (typeof room !== 'string' || room === '' || Buffer.byteLength(room) > MAX_ROOM_BYTES)
    throw new BadValue(`a room's name must be UTF-8 of 1 to ${MAX_ROOM_BYTES} bytes`);
  return room;
}

function messageOf(data: unknown, binary: unknown): { data: string; binary: boolean } {
  if (typeof data !== 'string' && binary !== true) throw new BadValue('the data must be UTF-8, unless $binary is true');
  const bytes = Buffer.from(data as string);
  if (bytes.length > MAX_SENT_BYTES) throw new BadValue(`a message may be up to ${MAX_SENT_BYTES >> 20} MB`);
  return { data: bytes.toString('base64'), binary: binary === true };
}

/** RFC 6455, section 7.4. */
function closingOf(code: unknown, reason: unknown): { code: number; reason: string } {
  if (typeof code !== 'number' || !/^(100[0-37-9]|101[0-4]|[34]\d{3})$/.test(String(code)))
    throw new BadValue('the code must be 1000 to 1003, 1007 to 1014, or 3000 to 4999');
  if (typeof reason !== 'string' || Buffer.byteLength(reason) > MAX_REASON_BYTES)
    throw new BadValue(`the reason must be UTF-8 of up to ${MAX_REASON_BYTES} bytes`);
  return { code, reason };
}
