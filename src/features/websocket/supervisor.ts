import type { Child, SupervisorContext, SupervisorPart } from '../../server/supervisor/part.js';
import { cluster } from '../cluster/index.js';
import { ClusterRelay } from './cluster-relay.js';
import { RELAY_TIMEOUT_MS } from './limits.js';
import { type Command, merged, type Outcome, type WebSocketProtocol } from './operations.js';
import type { WebSocketConfig } from './settings.js';

interface WebSocketPart extends SupervisorPart<WebSocketProtocol> {
  otherNodes: ClusterRelay | undefined;
}

export function supervise(
  { server, channel, partOf }: SupervisorContext<WebSocketConfig, WebSocketProtocol>,
  earlier?: WebSocketPart,
): WebSocketPart {
  const relayHere = async (command: Command, except?: Child): Promise<Outcome[]> => {
    const children = server.children('member').filter((child) => child !== except);
    return (await channel.ask(children, 'execute', command, RELAY_TIMEOUT_MS)).filter(
      (outcome) => outcome !== undefined,
    );
  };
  const node = partOf(cluster)?.node;
  const otherNodes = earlier?.otherNodes ?? (node && new ClusterRelay(node, relayHere));
  const relay = async (command: Command, except?: Child): Promise<Outcome[]> => {
    const here = await relayHere(command, except);
    const isDone = 'id' in command && here.some(({ count }) => count > 0);
    return isDone || !otherNodes ? here : [...here, ...(await otherNodes.ask(command))];
  };
  let isLeaving = false;
  return {
    otherNodes,
    answers: { relay },
    applicationCommands: { websocket: async (command) => ({ outcome: merged(await relay(command as Command)) }) },
    start: () => otherNodes && node?.add(otherNodes),
    drain() {
      isLeaving = true;
    },
    stop: async () => (otherNodes && !isLeaving ? node?.remove(otherNodes) : undefined),
  };
}
