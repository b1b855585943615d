/** What the host's .mmdb files and lists say of an address. Null means unknown. */
export interface Place {
  country: string | null;
  city: string | null;
  timeZone: string | null;
  latitude: number | null;
  longitude: number | null;
  accuracyKm: number | null;
  asn: number | null;
  asnOrganization: string | null;
  vpn: boolean | null;
  proxy: boolean | null;
  tor: boolean | null;
  hosting: boolean | null;
}

export const NOWHERE: Place = {
  country: null,
  city: null,
  timeZone: null,
  latitude: null,
  longitude: null,
  accuracyKm: null,
  asn: null,
  asnOrganization: null,
  vpn: null,
  proxy: null,
  tor: null,
  hosting: null,
};

/** The place of a stored event. Only its known fields are stored. */
export function placeOf(event: { place: string | null; country: string | null }): Place {
  return {
    ...NOWHERE,
    ...(JSON.parse(event.place ?? '{}') as Partial<Place>),
    country: event.country,
  };
}
