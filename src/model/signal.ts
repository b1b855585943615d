import type { HostRequest } from '../http/request.js';
import type { ClientInfo } from './event.js';
import type { Place } from './place.js';

/** What a signal is asked about. */
export interface SignalInput {
  /** Absent when a stored event is assessed. */
  req?: HostRequest;
  at: Date;
  ip: string | null;
  userAgent: string;
  client: ClientInfo;
  userId: string | null;
  visitorId: string | null;
  place: Place;
  /** The browser's latest components as text, by name. Null if it has made no capture. */
  components: Record<string, string> | null;
}

export interface Finding {
  /** Empty when the signal had data and found nothing. Each code needs a weight. */
  reasons: { code: string; message: string }[];
  data?: Record<string, unknown>;
  /** For data that is worth showing but too little to call the signal clear. */
  unknown?: boolean;
}

export interface Signal<Input = SignalInput> {
  name: string;
  /** The default weight of each reason code, from 0 to 100. */
  weights: Record<string, number>;
  /** Null when there is no data to judge by. */
  evaluate: (input: Input) => Finding | null | Promise<Finding | null>;
}

export type Decision = 'accept' | 'review' | 'reject';

export interface Assessment {
  /** The sum of the reasons' weights, at most 100. It ranks requests and is no probability. */
  score: number;
  decision: Decision;
  /** Heaviest first. */
  reasons: { code: string; weight: number; message: string }[];
  signals: Record<
    string,
    { status: 'unknown' | 'clear' | 'raised'; data: Record<string, unknown> }
  >;
}

/** The reasons whose message is set. */
export function reasonsFrom(
  messages: Record<string, string | false | null | undefined>,
): Finding['reasons'] {
  return Object.entries(messages).flatMap(([code, message]) =>
    message ? [{ code, message }] : [],
  );
}
