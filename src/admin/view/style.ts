import { RISK_STYLE } from './risk-templates.js';

export const STYLE = `
:root {
  color-scheme: light dark;
  --page: #f5f6fa; --panel: #fff; --line: #e2e5ee; --edge: #8a91a5; --text: #1a1f2e;
  --muted: #5a6277; --accent: #3d4ed1; --on-accent: #fff; --wash: #eceefe;
  --good: #12663f; --good-wash: #e2f5ea; --warn: #7a4b00; --warn-wash: #fdf1d6;
  --bad: #b02330; --bad-wash: #fde8ea;
  --pageViews: #5b6cf0; --visits: #0d9488; --visitors: #c9700a;
}
@media (prefers-color-scheme: dark) {
  :root {
    --page: #0f1219; --panel: #181c27; --line: #2a3040; --edge: #69728a; --text: #e7eaf3;
    --muted: #a0a8bc; --accent: #a3afff; --on-accent: #11152a; --wash: #252c4d;
    --good: #7fdcab; --good-wash: #153226; --warn: #f3c871; --warn-wash: #382c12;
    --bad: #ff9ca5; --bad-wash: #411d23;
    --pageViews: #8b98ff; --visits: #35c9b8; --visitors: #f0a849;
  }
}
* { box-sizing: border-box; }
body { margin: 0; background: var(--page); color: var(--text); font: 0.9375rem/1.45 system-ui, sans-serif; }
h1, h2, p, dl, dd, ul { margin: 0; }
h1 { font-size: 1.6rem; line-height: 1.2; letter-spacing: -0.02em; overflow-wrap: anywhere; }
h2 { font-size: 1rem; }
a { color: var(--accent); text-decoration: none; }
a:hover { text-decoration: underline; }
:focus-visible { outline: 2px solid var(--accent); outline-offset: 2px; }
small { display: block; font-size: 0.8125rem; }
small, footer, .muted, .lead, .hint, .empty, .eyebrow, dt, th, label, summary { color: var(--muted); }
.skip { position: absolute; top: -4rem; left: 1rem; padding: 0.5rem 1rem; background: var(--panel); }
.skip:focus { top: 0.5rem; }

.top { background: var(--panel); border-bottom: 1px solid var(--line); }
.notice { padding: 0.35rem 1rem; background: var(--warn-wash); color: var(--warn); font-size: 0.875rem; text-align: center; }
.bar, main, footer { max-width: 84rem; margin: 0 auto; padding: 0 1.5rem; }
.bar { display: flex; flex-wrap: wrap; align-items: center; gap: 0.4rem 2rem; padding-block: 0.6rem; }
.brand { display: flex; align-items: center; gap: 0.5rem; color: inherit; font-size: 1.05rem; font-weight: 700; }
.leave { margin-left: auto; }
nav { display: flex; flex-wrap: wrap; gap: 0.15rem; }
nav a { padding: 0.4rem 0.7rem; border-radius: 0.4rem; color: var(--muted); font-weight: 500; }
nav a:hover { color: var(--text); text-decoration: none; }
nav a[aria-current] { background: var(--wash); color: var(--accent); }
main { display: grid; grid-template-columns: minmax(0, 1fr); gap: 1rem; padding-top: 1.5rem; }
footer { padding-block: 1.5rem; font-size: 0.8125rem; }
.head { display: flex; flex-wrap: wrap; align-items: end; justify-content: space-between; gap: 0.75rem 1.5rem; }
.eyebrow { font-size: 0.75rem; font-weight: 600; letter-spacing: 0.06em; text-transform: uppercase; }
.lead { margin-top: 0.25rem; overflow-wrap: anywhere; }
.message { padding: 0.65rem 1rem; border-radius: 0.5rem; overflow-wrap: anywhere; }
.good { background: var(--good-wash); color: var(--good); }
.warn { background: var(--warn-wash); color: var(--warn); }
.bad { background: var(--bad-wash); color: var(--bad); }
.tag { display: inline-block; padding: 0.05rem 0.55rem; border-radius: 1rem; font-size: 0.8125rem; font-weight: 600; white-space: nowrap; }
.tag:not(.good, .warn, .bad) { background: var(--wash); color: var(--accent); }
.code { font-family: ui-monospace, monospace; font-size: 0.8125rem; }
.time, .number, .tiles strong { font-variant-numeric: tabular-nums; }
.time { white-space: nowrap; }

.panel, .tiles > div, .tabs { border: 1px solid var(--line); border-radius: 0.65rem; background: var(--panel); }
.period { display: flex; flex-wrap: wrap; align-items: end; gap: 0.6rem 1.25rem; }
.tabs { padding: 2px; border-radius: 0.5rem; }
.tabs a { padding-block: 0.25rem; }
.chips { gap: 0.5rem; }
.chips a { padding: 0.25rem 0.8rem; border: 1px solid var(--edge); border-radius: 1rem; font-size: 0.875rem; overflow-wrap: anywhere; }
.chips a[aria-current]::after { content: '×'; margin-left: 0.5rem; }
.panel:has(.whole) { position: relative; }
.whole { position: absolute; right: 1.1rem; padding-block: 0.15rem; font-size: 0.875rem; }
.tiles, .panels { display: grid; gap: 1rem; }
.tiles { grid-template-columns: repeat(auto-fit, minmax(9.5rem, 1fr)); }
.tiles > div { padding: 0.9rem 1.1rem; }
.tiles strong { font-size: 1.75rem; line-height: 1.25; letter-spacing: -0.02em; }
.panels { grid-template-columns: repeat(6, minmax(0, 1fr)); }
.panel { grid-column: span 6; display: flex; flex-direction: column; gap: 0.75rem; padding: 1.1rem; }
.hint { font-size: 0.875rem; }
h2 + .hint { margin-top: -0.6rem; }
.empty { margin: auto; max-width: 36rem; padding: 1.5rem 0; text-align: center; }
.facts { display: grid; grid-template-columns: minmax(6rem, max-content) minmax(0, 1fr); gap: 0.45rem 1.5rem; overflow-wrap: anywhere; }
.facts > div { display: contents; }
.strip .facts { display: flex; flex-wrap: wrap; gap: 0.75rem 3rem; }
.strip .facts > div { display: block; }

form, .links { display: flex; flex-wrap: wrap; align-items: end; gap: 0.6rem; }
.field { display: grid; gap: 0.2rem; }
.field.search, .field.text { flex: 1 1 13rem; }
.field.number { width: 8.5rem; text-align: left; }
label { font-size: 0.8125rem; font-weight: 500; }
input, select, .button { height: 2.25rem; padding: 0 0.7rem; border: 1px solid var(--edge); border-radius: 0.4rem; background: var(--panel); color: inherit; font: inherit; }
input, select { width: 100%; min-width: 0; }
[aria-invalid] { border-color: var(--bad); box-shadow: 0 0 0 1px var(--bad); }
.unchosen { position: absolute; width: 1px; height: 1px; padding: 0; border: 0; clip-path: inset(50%); }
::placeholder { color: var(--muted); }
.button { display: inline-flex; align-items: center; padding: 0 0.9rem; font-weight: 500; cursor: pointer; }
.button:hover { border-color: var(--accent); text-decoration: none; }
.primary, .danger { border-color: transparent; background: var(--accent); color: var(--on-accent); }
.danger { background: var(--bad); }

table { width: 100%; border-collapse: collapse; font-size: 0.875rem; }
th { font-size: 0.75rem; font-weight: 600; text-align: left; }
td { overflow-wrap: anywhere; }
.number { text-align: right; }
.rows th, .rows td { padding: 0.5rem 0.6rem; vertical-align: baseline; }
.rows tr > :first-child { padding-left: 0; }
.rows tr > :last-child { padding-right: 0; }
.rows tbody tr { border-top: 1px solid var(--line); }
.rows td.number div { white-space: nowrap; }
.rows td:where(:not(.number)) > div:has(a) { min-width: 4.5rem; }
.rows td > div:has(small) { min-width: 6rem; }
.rows a.code { display: inline-block; width: max-content; max-width: 10.5rem; }
.ranking { table-layout: fixed; }
.ranking th { padding-bottom: 0.3rem; }
.ranking .number { width: 5rem; }
.ranking td { position: relative; padding: 0.3rem 0; }
.ranking svg { position: absolute; top: 2px; left: 0; width: 100%; height: calc(100% - 4px); fill: var(--wash); }
.ranking div { position: relative; padding: 0 0.5rem; overflow: hidden; text-overflow: ellipsis; white-space: nowrap; }
.ranking a { color: inherit; outline-offset: -2px; }
.ranking small { display: inline; margin-left: 0.5rem; }
.wraps div { white-space: normal; overflow-wrap: anywhere; }
.wraps small { display: block; margin-left: 0; }

.pageViews { --series: var(--pageViews); }
.visits { --series: var(--visits); }
.visitors { --series: var(--visitors); }
.legend { display: flex; gap: 1.25rem; padding: 0; list-style: none; font-size: 0.875rem; }
.legend li::before { content: ''; display: inline-block; width: 1.25rem; margin-right: 0.4rem; border-top: 3px solid var(--series); vertical-align: middle; }
.legend .visits::before { border-top-style: dashed; }
.legend .visitors::before { border-top-style: dotted; }
.chart { display: grid; grid-template-columns: auto minmax(0, 1fr); gap: 0.5rem; margin-top: 0.5rem; color: var(--muted); font-size: 0.75rem; line-height: 1rem; }
.chart .x { grid-column: 2; height: 1rem; fill: currentColor; }
.chart .y { display: flex; justify-content: space-between; flex-direction: column; margin: -0.5rem 0; text-align: right; }
.chart svg { width: 100%; overflow: visible; }
.plot { height: 15rem; }
.chart .grid, .chart polyline { fill: none; vector-effect: non-scaling-stroke; }
.chart .grid { stroke: var(--line); }
.chart polygon { fill: var(--pageViews); opacity: 0.1; }
.chart polyline { stroke: var(--series); stroke-width: 2.25; stroke-linejoin: round; stroke-linecap: round; }
.chart .visits { stroke-dasharray: 7 5; }
.chart .visitors { stroke-dasharray: 1 4; }
.chart rect { fill: var(--text); opacity: 0; }
.chart rect:hover { opacity: 0.07; }
summary { width: fit-content; font-size: 0.875rem; cursor: pointer; }
details .rows { max-width: 32rem; }

@media (min-width: 60rem) {
  .half { grid-column: span 3; }
  .third { grid-column: span 2; }
}
/* A row becomes a card, so that nothing scrolls sideways. */
@media (max-width: 59.99rem) {
  .panel > .rows thead { position: absolute; width: 1px; height: 1px; overflow: hidden; clip-path: inset(50%); }
  .panel > .rows tbody tr { display: grid; grid-template-columns: repeat(auto-fill, minmax(16rem, 1fr)); padding: 0.6rem 0; }
  .panel > .rows tbody tr:first-child { padding-top: 0; border-top: 0; }
  .panel > .rows td { display: grid; grid-template-columns: 6.5rem minmax(0, 1fr); gap: 0.5rem; padding: 0.2rem 0; text-align: left; }
  .panel > .rows td::before { content: attr(data-column); color: var(--muted); }
}
@media (max-width: 40rem) {
  .bar, main, footer { padding-inline: 0.85rem; }
  header nav { order: 1; }
  nav a { padding-inline: 0.55rem; }
  .tiles, .panels { gap: 0.7rem 0; }
  .tiles { column-gap: 0.7rem; }
  .panel { padding: 0.9rem; }
  .field { flex: 1 1 8.5rem; }
  .facts { grid-template-columns: 6.5rem minmax(0, 1fr); column-gap: 0.5rem; }
  .plot { height: 11rem; }
  .tabs { flex: 1; justify-content: space-between; }
  .tabs a { padding-inline: 0.4rem; font-size: 0.8125rem; }
}
${RISK_STYLE}`;
