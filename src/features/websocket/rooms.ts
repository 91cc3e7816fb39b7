import { MAX_ROOMS } from './limits.js';
import type { Command, Outcome } from './operations.js';

export interface Member {
  readonly id: string;
  /** Both return false if it is closing. */
  send(data: Buffer, binary: boolean): boolean;
  close(code: number, reason: string): boolean;
}

/** The connections of this process, and the rooms that they are in. A room exists while it has members. */
export class Rooms {
  private readonly byId = new Map<string, { member: Member; rooms: Set<string> }>();
  private readonly byRoom = new Map<string, Set<Member>>();

  add(member: Member): void {
    this.byId.set(member.id, { member, rooms: new Set() });
  }

  has(id: string): boolean {
    return this.byId.has(id);
  }

  /** Returns the rooms that it was in. */
  remove(id: string): string[] {
    const rooms = [...(this.byId.get(id)?.rooms ?? [])];
    for (const room of rooms) this.leave(id, room);
    this.byId.delete(id);
    return rooms;
  }

  execute(command: Command): Outcome {
    switch (command.do) {
      case 'send':
        return counted(this.byId.get(command.id)?.member.send(Buffer.from(command.data, 'base64'), command.binary));
      case 'close':
        return counted(this.byId.get(command.id)?.member.close(command.code, command.reason));
      case 'join':
        return this.join(command.id, command.room);
      case 'leave':
        return counted(this.leave(command.id, command.room));
      case 'members':
        return { count: 0, members: [...(this.byRoom.get(command.room) ?? [])].map(({ id }) => id) };
      case 'broadcast': {
        const data = Buffer.from(command.data, 'base64');
        let count = 0;
        for (const member of this.byRoom.get(command.room) ?? [])
          if (member.id !== command.except && member.send(data, command.binary)) count++;
        return { count };
      }
    }
  }

  private join(id: string, room: string): Outcome {
    const found = this.byId.get(id);
    if (!found) return counted(false);
    if (found.rooms.size >= MAX_ROOMS && !found.rooms.has(room)) return { count: 0, hasTooManyRooms: true };
    found.rooms.add(room);
    this.byRoom.set(room, (this.byRoom.get(room) ?? new Set<Member>()).add(found.member));
    return counted(true);
  }

  private leave(id: string, room: string): boolean {
    const found = this.byId.get(id);
    if (!found?.rooms.delete(room)) return false;
    const members = this.byRoom.get(room);
    members?.delete(found.member);
    if (members?.size === 0) this.byRoom.delete(room);
    return true;
  }
}

function counted(done: boolean | undefined): Outcome {
  return { count: done ? 1 : 0 };
}
