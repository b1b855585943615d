import { DAY, MINUTE } from '../support/time.js';
import { type Agreement, Comparison } from './comparison.js';
import { type Census, twinPlaces, twinsKey } from './keys.js';
import { classOf, type DeviceClass, MODEL, shareOf } from './model.js';
import { DISTINCTIVE_BITS, WHOLE_BITS } from './priors.js';
import { isBare, knowsNetwork, type Profile, type Snapshot } from './profile.js';
import { cookielessShare, dailyRate } from './rates.js';
import type { Totals } from './tallies.js';

/**
 * Whether a capture says enough to call a visitor its look-alike: `close` with at most one changed
 * trait, `loose` with more.
 */
export type Likeness = 'close' | 'loose' | 'none';

/** How many times likelier than a stranger's the capture is */
export interface Weighed {
  /** the visitor's, */
  odds: number;
  /** that of a twin of it that was never seen, */
  newTwin: number;
  /** and that of a twin that was taken for it before. */
  mergedTwin: number;
  likeness: Likeness;
}

const UNRELATED: Weighed = { odds: 0, newTwin: 0, mergedTwin: 0, likeness: 'none' };

/** A look-alike needs a distinctive fingerprint that few share, or a network that is no crowd's. */
const FEW = { withId: 4, onNetwork: 40 };
/** Below this chance, two of one model did not meet on a network by chance. */
const COINCIDENCE = 0.05;
/** How fast a twin that may be a private window is taken for closed. */
const PASSING_DAYS = 0.5;
/** Newcomers are spread over at least this many visitors as their twins. */
const FIRST_VISITORS = 3;
/** The chance of sharing a network, before the site has counts. */
const NETWORK_SHARE = 0.01;
/** Captures per day from a browser that is on the site right now, and how fast that fades. */
const BURST = { rate: 100, ms: 2 * MINUTE, withoutNetwork: 0.1 };
/** How many times likelier a session is to stay with its browser than to move to a look-alike. */
const SESSION_ODDS = 1000;

/** Weighs one capture against stored profiles by fingerprint, network and timing. */
export class Evidence {
  /** Whether what may be private windows were found on this network or, with none, of this model. */
  readonly windowsHere: boolean;
  /** Whether browsers like this one have often proved to be each other's twins. */
  readonly twinsAbound: boolean;
  private readonly kind: DeviceClass;
  private readonly fingerprint: Comparison;
  private readonly networkShare: number;
  /** New browsers of this family per day. */
  private readonly arrivals: number;
  private readonly cookieless: number;
  /** The others of this family on a browser's own network. */
  private readonly neighbours: number;
  /** The twins expected of a visitor anywhere, and in addition if this network is its own. */
  private readonly twins: { anywhere: number; here: number };

  constructor(
    private readonly now: Snapshot,
    private readonly census: Census,
    private readonly totals: Totals,
  ) {
    this.kind = classOf(now);
    this.fingerprint = new Comparison(now, census, totals);
    const [everyone, family] = [totals(census.everyone), totals(census.family)];
    const [users, peers] = census.networks.flatMap((n) => [totals(n.alone), totals(n.joint)]);
    const anyone = shareOf(users ?? 0, everyone, NETWORK_SHARE, MODEL.network);
    this.networkShare = shareOf(peers ?? 0, totals(census.peers), anyone, this.kind.peerNetwork);
    this.arrivals = (dailyRate(totals, 'new', now.at) * (family + 1)) / (everyone + 1);
    this.cookieless = cookielessShare(totals);

    const colleagues = Math.min(
      MODEL.colleagues.most,
      MODEL.colleagues.each * Math.max(0, (users ?? 0) - 1),
    );
    const [site, model, network = model] = twinPlaces(census, now);
    const here = this.twinShare(network, totals(network));
    const anywhere = Math.max(this.twinShare(model, totals(model)), this.twinShare(site, everyone));
    this.twins = { anywhere: this.kind.twins + anywhere, here: colleagues + here };
    this.neighbours = (MODEL.neighbours * (family + 1)) / (everyone + 1);
    this.windowsHere = totals(twinsKey(network, false)) > 0;
    this.twinsAbound = Math.max(here, anywhere) > MODEL.manyTwins;
  }

  weigh(profile: Profile, presence: number, ownsSession: boolean): Weighed {
    const { at } = this.now;
    const away = Math.max(0, at - profile.at);
    const agreement = this.fingerprint.compare(profile, away / DAY);
    if (!agreement) return UNRELATED;
    const ratio = (agreement.drift / agreement.share) * this.networkRatio(profile);
    const open = profile.twin?.lasting === false ? Math.exp(-away / DAY / PASSING_DAYS) : 1;
    const [habit, burst] = this.returnRates(profile, away);
    const prior = (habit + burst) / this.arrivals;
    // A twin brings the same fingerprint and network, so only the timing speaks against it.
    const nearby = this.twins.here + this.neighbours * agreement.share;
    const twins = this.twins.anywhere + (knowsNetwork(profile, this.now) ? nearby : 0);
    const present = ratio * presence * open;
    return {
      odds: ownsSession ? ratio * SESSION_ODDS * Math.max(1, prior) : present * prior,
      newTwin: (present * twins) / (this.totals(this.census.family) + FIRST_VISITORS),
      mergedTwin: profile.merged ? (present * twins * habit) / this.arrivals : 0,
      likeness: this.likeness(profile, agreement),
    };
  }

  /** Browsers do not go back a version, so a newer one of this model on this network is another. */
  provesTwin(read: readonly Profile[]): boolean {
    const { now, census, totals, fingerprint } = this;
    if (isBare(now) || WHOLE_BITS * now.variety < DISTINCTIVE_BITS) return false;
    const here = read.filter((p) => knowsNetwork(p, now) && fingerprint.sameModel(p));
    if (!here.some((profile) => fingerprint.isBehind(profile))) return false;
    // Two of a common model meet by chance, and the model's share already allows for that.
    const elsewhere = here.reduce((sum, { weight }) => sum - weight, totals(census.model));
    return elsewhere * totals(now.network as string) < COINCIDENCE * totals(census.everyone);
  }

  /** The odds of the visitors that the bounded search left out, all together. */
  unreadOdds(read: readonly Profile[]): number {
    const { now, census, totals, kind } = this;
    const unread = (key: string, includes: (profile: Profile) => boolean): number => {
      const all = totals(key);
      const left = read.filter(includes).reduce((sum, { weight }) => sum - weight, all);
      return left > 0 ? left / all : 0;
    };
    const sameId = unread(census.id, ({ id }) => id === now.id);
    const alike = isBare(now) ? 0 : unread(census.model, (p) => this.fingerprint.sameModel(p));
    const returnsPerArrival = dailyRate(totals, 'back', now.at) / dailyRate(totals, 'new', now.at);
    // One who knew this network would have been read, so these would have had to move.
    const moved = now.network === null ? 1 : kind.unreadSameId;
    return returnsPerArrival * (moved * sameId + kind.unreadAlike * alike);
  }

  /** The part of a place's visitors who were found to be another's twin. */
  private twinShare(place: string, visitors: number): number {
    const passing = MODEL.passingTwins * Math.min(1, this.totals(twinsKey(place, false)));
    return Math.min(1, (this.totals(twinsKey(place, true)) + passing) / (visitors + 1));
  }

  private likeness(profile: Profile, { agreed, changes }: Agreement): Likeness {
    const { now, totals, census } = this;
    const distinctive = agreed * now.variety >= DISTINCTIVE_BITS;
    const telling = knowsNetwork(profile, this.now)
      ? distinctive || totals(now.network as string) <= FEW.onNetwork
      : distinctive && totals(census.id) <= FEW.withId;
    if (!telling) return 'none';
    return changes <= 1 ? 'close' : 'loose';
  }

  private networkRatio(profile: Profile): number {
    const { networks, visits } = profile;
    if (this.now.network === null || networks.length === 0) return 1;
    const { moves: prior, movesWeight: weight, passing } = this.kind;
    const known = networks.reduce((sum, [, count]) => sum + count, 0);
    // The first visit had no network to repeat. Networks that were dropped had about one visit.
    const moves = networks.length - 1 + Math.max(0, visits - known);
    const moving = (moves + prior * weight) / (Math.max(visits, known) - 1 + weight);
    const here = networks.find(([network]) => network === this.now.network)?.[1];
    if (here === undefined) return moving;
    // A visitor that began as a likely duplicate was probably just passing through.
    const settled = here > 1 ? 1 : Math.min(1, profile.weight) ** MODEL.doubt;
    const usual = (settled * (here - passing)) / (known - passing * networks.length);
    return moving + ((1 - moving) * usual) / this.networkShare;
  }

  /** Captures without a cookie per day expected of this visitor: in a new visit, and in its last. */
  private returnRates(profile: Profile, away: number): [number, number] {
    const days = Math.max(0, this.now.at - profile.firstAt) / DAY;
    const habit = (profile.visits - 1 + MODEL.priorVisits) / (days + MODEL.priorDays);
    const fade = 1 / (1 + (away / DAY / MODEL.fadeDays) ** 2);
    const stillHere = (profile.networks[0]?.[0] ?? null) === this.now.network;
    const rate = BURST.rate * (this.now.network === null ? BURST.withoutNetwork : 1);
    const burst = stillHere ? rate * Math.exp(-away / BURST.ms) : 0;
    return [habit * fade * this.cookieless, burst * this.cookieless];
  }
}
