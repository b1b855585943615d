import { randomInt } from 'node:crypto';
import { Injectable, UnauthorizedException } from '@nestjs/common';
import { Mailer } from './mailer.js';

const LIFETIME_MS = 10 * 60 * 1000;
const GUESSES = 5;

interface Sent {
  code: string;
  expiresAt: number;
  guessesLeft: number;
}

/** One-time codes. They are kept per account, so that starting over brings no more guesses. */
@Injectable()
export class CodesService {
  private readonly sent = new Map<string, Sent>();

  constructor(private readonly mailer: Mailer) {}

  send(userId: string): void {
    const sent = this.current(userId) ?? {
      code: String(randomInt(1_000_000)).padStart(6, '0'),
      expiresAt: Date.now() + LIFETIME_MS,
      guessesLeft: GUESSES,
    };
    this.sent.set(userId, sent);
    this.mailer.sendCode(userId, sent.code);
  }

  /** Uses the code up, or throws. */
  redeem(userId: string, code: unknown): void {
    const sent = this.current(userId);
    if (!sent) throw new UnauthorizedException('The code has expired. Sign in again.');
    if (sent.guessesLeft-- <= 0)
      throw new UnauthorizedException('Too many wrong codes. Sign in again in ten minutes.');
    if (typeof code !== 'string' || code.trim() !== sent.code)
      throw new UnauthorizedException('That is not the code.');
    this.sent.delete(userId);
  }

  private current(userId: string): Sent | undefined {
    const sent = this.sent.get(userId);
    return sent && sent.expiresAt > Date.now() ? sent : undefined;
  }
}
