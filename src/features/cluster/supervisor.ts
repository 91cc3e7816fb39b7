import type { SupervisorContext, SupervisorPart } from '../../server/supervisor/part.js';
import { ClusterNode } from './node.js';
import { type ClusterConfig, type RedisAddress, redisOf } from './settings.js';

interface ClusterPart extends SupervisorPart {
  node: ClusterNode;
}

export function supervise({ config, server }: SupervisorContext<ClusterConfig>, earlier?: ClusterPart): ClusterPart {
  const node = earlier?.node ?? new ClusterNode(redisOf(config) as RedisAddress, server);
  config.redis = node.address;
  return {
    node,
    description: { cluster: node.address },
    onServing: () => (earlier ? undefined : node.join()),
    stop: () => node.leave(),
  };
}
