// What the risk page has beyond the shared panels. A table of counts stays a table on a phone.

export const RISK_PARTIAL = `{{#bars}}<div class="bars">
<ul>{{#legend}}<li class="{{outcome}}">{{label}}</li>{{/legend}}</ul>
<p aria-hidden="true">Busiest day: {{peak}}</p>
<svg viewBox="0 0 100 100" preserveAspectRatio="none" role="img" aria-label="{{description}}">
{{#stacks}}<g><title>{{tip}}</title>{{#pieces}}<rect class="{{outcome}}" x="{{x}}" y="{{y}}" width="{{width}}" height="{{height}}"/>{{/pieces}}</g>{{/stacks}}
</svg>
<p aria-hidden="true"><span>{{firstDay}}</span><span>{{lastDay}}</span></p>
</div>{{/bars}}
{{#counts}}{{#bars}}<details class="counts"><summary>Figures by day</summary>{{>table}}</details>{{/bars}}{{^bars}}<div class="counts">{{>table}}</div>{{/bars}}{{/counts}}`;

export const RISK_STYLE = `
.refused { --outcome: var(--bad); }
.flagged { --outcome: #d9922b; }
.wouldRefuse { --outcome: var(--accent); }
.wouldFlag { --outcome: var(--edge); }
.bars ul { display: flex; flex-wrap: wrap; gap: 0.2rem 1.25rem; margin-bottom: 0.5rem; padding: 0; list-style: none; font-size: 0.875rem; }
.bars li::before { content: ''; display: inline-block; width: 0.7rem; height: 0.7rem; margin-right: 0.4rem; border-radius: 2px; background: var(--outcome); }
.bars svg { display: block; width: 100%; height: 8rem; border-block: 1px solid var(--line); }
.bars rect { fill: var(--outcome); }
.bars p { display: flex; justify-content: space-between; color: var(--muted); font-size: 0.75rem; }
.counts .rows td, .counts .rows th { padding-inline: 0.3rem; }
`;
