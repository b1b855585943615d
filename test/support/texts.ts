import fc from 'fast-check';

export const SEEDED = { seed: 2026, numRuns: 500 };

/** Text made of the given pieces, which meet far more often than random characters would. */
export const textOf = (pieces: string[], maxLength = 14) =>
  fc.array(fc.constantFrom(...pieces), { maxLength }).map((chosen) => chosen.join(''));

export const urlText = textOf(
  `/ // \\ ? & # ; = @ : + . .. ~ a E 7 3 é 字 😀 [ ] % %2 %25 %7E %7e %2F %2f %2E %37 %45 %61 %E9 %c3%a9
    %F0%9F %3D %26 %3F %40 %00 x= code= state= token= utm_source=`
    .split(/\s+/)
    .concat(' ', '\t'),
);
