import type { Config } from '../config/config.js';
import type { Assessment, Finding, Signal, SignalInput } from '../model/signal.js';
import { InputError } from '../support/input-error.js';
import type { Reporter } from '../support/reporter.js';
import { within } from '../support/time.js';
import { account } from './checks/account.js';
import { anonymizer } from './checks/anonymizer.js';
import { bot } from './checks/bot.js';
import { interaction } from './checks/interaction.js';
import { location } from './checks/location.js';
import { resemblance, RESEMBLES_DENIED } from './checks/look-alike.js';
import { privateMode } from './checks/private-mode.js';
import { tampering } from './checks/tampering.js';
import { tls } from './checks/tls.js';
import { velocity } from './checks/velocity.js';
import { virtualMachine } from './checks/virtual-machine.js';
import type { Evidence } from './evidence.js';
import type { ListEntry } from './lists.js';

const HOST_SIGNAL_MS = 1000;

/** A host's signal sees the documented input alone, and cannot hold a request for long. */
function fromHost(signal: Signal): Signal<Evidence> {
  return {
    ...signal,
    evaluate({ req, at, ip, userAgent, client, userId, visitorId, place, components }) {
      const input: SignalInput = {
        req,
        at,
        ip,
        userAgent,
        client,
        userId,
        visitorId,
        place,
        components,
      };
      return within(HOST_SIGNAL_MS, 'it', Promise.resolve(signal.evaluate(input)));
    },
  };
}

/** All signals, and how their findings add up to a decision. */
export class SignalRegistry {
  private readonly signals: Signal<Evidence>[];

  constructor(
    private readonly options: Config['risk'],
    private readonly reporter: Reporter,
  ) {
    // A host may have a signal of its own under such a name.
    const optional = [privateMode, interaction].filter(
      (signal) => !options.signals.some(({ name }) => name === signal.name),
    );
    this.signals = [
      bot(options.weights),
      tampering,
      virtualMachine,
      tls(options.weights),
      location,
      anonymizer,
      velocity,
      account,
      ...optional,
      ...options.signals.map(fromHost),
    ];
    const twice = this.signals.find(
      ({ name }, i, all) => all.findIndex((other) => other.name === name) < i,
    );
    if (twice)
      throw new InputError(
        `nest-fingerprint: options.risk.signals: "${twice.name}" is taken. Choose another name.`,
      );
    const codes = [
      ...this.signals.flatMap((signal) => Object.keys(signal.weights)),
      RESEMBLES_DENIED,
    ];
    const unknown = Object.keys(options.weights).find((code) => !codes.includes(code));
    if (unknown !== undefined) {
      throw new InputError(
        `nest-fingerprint: options.risk.weights.${unknown} is unknown. Use one of: ${codes.join(', ')}.`,
      );
    }
  }

  /** A list entry overrules the score; the signals are still reported. */
  async assess(evidence: Evidence, listed: ListEntry | undefined): Promise<Assessment> {
    const results = await Promise.all(
      this.signals
        // Listed only where the page asked for it.
        .filter(
          (signal) =>
            signal !== privateMode || evidence.capture?.environment.privateMode !== undefined,
        )
        .filter((signal) => signal !== interaction || evidence.hadInput !== undefined)
        .map((signal) => this.evaluate(signal, evidence)),
    );
    const signals = Object.fromEntries(
      results.map(({ name, status, data }) => [name, { status, data }]),
    );
    const reasons = results.flatMap((result) => result.reasons);
    const total = (): number => Math.round(reasons.reduce((sum, { weight }) => sum + weight, 0));
    const resembles = resemblance(evidence, total(), this.options);
    if (resembles) reasons.push(resembles);
    reasons.sort((a, b) => b.weight - a.weight);
    if (listed) {
      const score = listed.list === 'deny' ? 100 : 0;
      const message = `The ${listed.kind} is on the ${listed.list} list.`;
      reasons.unshift({ code: `${listed.list}_listed`, weight: score, message });
      return { score, decision: score ? 'reject' : 'accept', reasons, signals };
    }
    const score = Math.min(100, total());
    const { review, reject } = this.options.thresholds;
    // Also where the thresholds leave no score between them.
    const doubtful = score >= review || (resembles && !(RESEMBLES_DENIED in this.options.weights));
    return {
      score,
      decision: score >= reject ? 'reject' : doubtful ? 'review' : 'accept',
      reasons,
      signals,
    };
  }

  private async evaluate(
    { name, weights, evaluate }: Signal<Evidence>,
    evidence: Evidence,
  ): Promise<Assessment['signals'][string] & Pick<Assessment, 'reasons'> & { name: string }> {
    try {
      const finding: Finding = (await evaluate(evidence)) ?? { reasons: [], unknown: true };
      const reasons = finding.reasons.map(({ code, message }) => {
        if (!Object.hasOwn(weights, code)) throw new Error(`its weights lack "${code}"`);
        return { code, weight: this.options.weights[code] ?? (weights[code] as number), message };
      });
      return {
        name,
        reasons,
        status: reasons.length > 0 ? 'raised' : finding.unknown ? 'unknown' : 'clear',
        data: finding.data ?? {},
      };
    } catch (error) {
      this.reporter.failure(`The signal "${name}" failed and counts as unknown`, error);
      return { name, reasons: [], status: 'unknown', data: {} };
    }
  }
}
