// Who may have a file.
import { RuleError } from './errors.js';
import type { Password, Refusal, Requirement, Settings, Verdict } from './model.js';
import { authenticate } from './passwords.js';
import type { State } from './state.js';

const FORBIDDEN: Refusal = { kind: 'refusal', status: 403 };

/** `verdicts` go from the one that decides at once to the weakest. */
function combined(all: Requirement[], origin: string, verdicts: Verdict[], ifLimited: Verdict): Requirement {
  return {
    origin,
    appliesTo: (state) => all.some((one) => one.appliesTo(state)),
    check(state, groupFile) {
      let rank = verdicts.length;
      for (const one of all) {
        state.step();
        const verdict = one.appliesTo(state) ? one.check(state, groupFile) : ifLimited;
        if (verdict !== 'neutral') rank = Math.min(rank, verdicts.indexOf(verdict));
        if (rank === 0) break;
      }
      return verdicts[rank] ?? 'neutral';
    },
  };
}

export function allOf(all: Requirement[], origin: string): Requirement {
  return combined(all, origin, ['denied', 'needs-user', 'granted'], 'granted');
}

export function anyOf(all: Requirement[], origin: string): Requirement {
  return combined(all, origin, ['granted', 'needs-user', 'denied'], 'neutral');
}

/** It can deny, and never grant. Apache would let a request without a user pass one that is about users. */
export function negated(requirement: Requirement): Requirement {
  const opposite = { granted: 'denied', 'needs-user': 'needs-user', denied: 'neutral', neutral: 'neutral' } as const;
  return { ...requirement, check: (state, groupFile) => opposite[requirement.check(state, groupFile)] };
}

export function checkAccess(settings: Settings, state: State): Refusal | undefined {
  const { needsHttps, hostAccess } = settings;
  if (needsHttps && state.scheme !== 'https') return refuse(state, needsHttps, 'needs HTTPS');
  if (hostAccess) {
    state.origin = hostAccess.origin;
    const [isAllowed, isEnough] = [hostAccess.allows(state), hostAccess.satisfiesAny(state)];
    if (isAllowed && isEnough) return undefined;
    if (!isAllowed && !isEnough) return refuse(state, hostAccess.origin, 'does not allow this client');
  }
  return checkRequirement(settings, state);
}

function checkRequirement(settings: Settings, state: State): Refusal | undefined {
  const { requirement, asksForPassword, userFile: file, realm, groupFile } = settings;
  if (!requirement?.appliesTo(state)) return undefined;
  const { origin } = requirement;
  const earlierUser = state.user;
  [state.origin, state.user] = [origin, undefined];
  const verdict = requirement.check(state, groupFile);
  if (verdict !== 'needs-user') {
    state.user = earlierUser;
    return verdict === 'granted' ? undefined : refuse(state, origin, 'denies access');
  }
  if (!asksForPassword || file === undefined || realm === undefined)
    throw new RuleError('a user is required, which needs AuthType Basic, AuthName and AuthUserFile', 403);

  const refusal = askPassword({ kind: 'password', file, realm }, state);
  if (refusal || requirement.check(state, groupFile) === 'granted') return refusal;
  state.trace?.(origin, `does not allow the user ${state.user}`);
  return settings.forbidsWrongUser ? FORBIDDEN : { kind: 'refusal', status: 401, realm };
}

export function askPassword({ file, realm }: Password, state: State): Refusal | undefined {
  state.user = authenticate(file, state);
  state.trace?.(state.origin, state.user === undefined ? 'asks for a password' : `has the password of ${state.user}`);
  return state.user === undefined ? { kind: 'refusal', status: 401, realm } : undefined;
}

function refuse(state: State, origin: string, reason: string): Refusal {
  state.trace?.(origin, reason);
  return FORBIDDEN;
}
