import { type Place, placeOf } from '../../model/place.js';
import { reasonsFrom, type Signal } from '../../model/signal.js';
import { HOUR } from '../../support/time.js';
import type { Evidence } from '../evidence.js';

const AIRLINER_KMH = 1000;
/** Mobile networks move an address by a few hundred kilometres without anyone travelling. */
const LEAST_KM = 500;
const EARTH_RADIUS_KM = 6371;

/** The least distance that the two places' accuracy allows, by the haversine formula. */
function kilometresBetween(a: Place, b: Place): number | undefined {
  if (a.latitude === null || a.longitude === null || b.latitude === null || b.longitude === null)
    return undefined;
  const radians = Math.PI / 180;
  const haversine = (degrees: number): number => Math.sin((degrees * radians) / 2) ** 2;
  const across =
    Math.cos(a.latitude * radians) *
    Math.cos(b.latitude * radians) *
    haversine(b.longitude - a.longitude);
  const arc = 2 * Math.asin(Math.sqrt(haversine(b.latitude - a.latitude) + across));
  return arc * EARTH_RADIUS_KM - (a.accuracyKm ?? 0) - (b.accuracyKm ?? 0);
}

function impossibleTravel({ place, request, userPlaces }: Evidence): boolean | null {
  const trips = userPlaces.flatMap((event) => {
    const km = kilometresBetween(place, placeOf(event));
    return km === undefined
      ? []
      : [km > LEAST_KM && km > ((request.at - event.created_at) / HOUR) * AIRLINER_KMH];
  });
  return trips.length === 0 ? null : trips.includes(true);
}

/** New for as long as the session lasts in which its cookie first met the account. */
function newDevice({ request: { cookie, session, since }, userDevices }: Evidence): boolean | null {
  const devices = userDevices.filter((device) => device.cookie_hash !== '');
  if (devices.length === 0) return null;
  const own = devices.filter((device) => device.cookie_hash === cookie?.hash);
  if (own.some((device) => device.first_seen_at < (session?.created_at ?? since))) return false;
  // An account's first device is no news.
  const arrivedAt = Math.min(...own.map((device) => device.first_seen_at));
  return devices.some((device) => device.first_seen_at < arrivedAt);
}

function sessionMoved({
  request: { session, visitor, headers },
  sessionStart,
}: Evidence): boolean | null {
  if (!session || !sessionStart) return null;
  if (session.visitor_id !== null && visitor !== session.visitor_id) return true;
  // By the User-Agent alone: hints and a capture may arrive in the middle of a session.
  return sessionStart.browser !== headers.browser || sessionStart.os !== headers.os;
}

export const account: Signal<Evidence> = {
  name: 'account',
  weights: { new_device: 20, impossible_travel: 40, session_moved: 50 },
  evaluate(evidence) {
    const data = {
      newDevice: newDevice(evidence),
      impossibleTravel: impossibleTravel(evidence),
      sessionMoved: sessionMoved(evidence),
    };
    const reasons = reasonsFrom({
      new_device: data.newDevice && 'The user has not been signed in on this browser before.',
      impossible_travel:
        data.impossibleTravel && 'The user was too far away, too short a time ago.',
      session_moved: data.sessionMoved && 'The session was started in another browser.',
    });
    return { reasons, data, unknown: (data.newDevice ?? data.impossibleTravel) === null };
  },
};
