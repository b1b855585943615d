// Mustache. Every value is escaped: no template has an unescaped tag.

import { RISK_PARTIAL } from './risk-templates.js';

export const ICON = `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 24 24" fill="none" stroke="#5b6cf0" stroke-width="2" stroke-linecap="round"><path d="M3 13a9 9 0 0 1 18 0v2M7 19v-6a5 5 0 0 1 10 0v3q0 3-1 5M12 13v4q0 3-1 5"/></svg>`;

export const LAYOUT = `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{{title}} · Fingerprint</title>
<link rel="icon" href="{{iconUrl}}">
<link rel="stylesheet" href="{{styleUrl}}">
</head>
<body>
<a class="skip" href="#main">Skip to content</a>
<header class="top">
{{#notice}}<p class="notice">{{notice}}</p>{{/notice}}
<div class="bar">
<a class="brand" href="{{homeUrl}}"><img src="{{iconUrl}}" alt="" width="24" height="24">Fingerprint</a>
<nav aria-label="Admin">{{#nav}}<a href="{{url}}"{{#current}} aria-current="page"{{/current}}>{{label}}</a>{{/nav}}</nav>
{{#signOut}}<form class="leave" method="post" action="{{url}}"><input type="hidden" name="token" value="{{token}}"><button class="button">Sign out</button></form>{{/signOut}}
</div>
</header>
<main id="main">
<div class="head">
<div>
{{#eyebrow}}<p class="eyebrow">{{eyebrow}}</p>{{/eyebrow}}
<h1>{{title}}</h1>
{{#lead}}<p class="lead">{{lead}}</p>{{/lead}}
</div>
{{#period}}<div class="period"><nav class="tabs" aria-label="Period">{{#tabs}}<a href="{{url}}"{{#current}} aria-current="true"{{/current}}>{{label}}</a>{{/tabs}}</nav>{{#custom}}{{>form}}{{/custom}}</div>{{/period}}
{{#actions.length}}<div class="links">{{#actions}}{{>button}}{{/actions}}</div>{{/actions.length}}
</div>
{{#messages}}<p class="message {{tone}}" role="status">{{message}}</p>{{/messages}}
{{#filter}}{{>form}}{{/filter}}
{{#chips.length}}<nav class="chips" aria-label="Filters">{{#chips}}<a href="{{url}}"{{#current}} aria-current="true" aria-label="{{label}}. Remove"{{/current}}>{{label}}</a>{{/chips}}</nav>{{/chips.length}}
{{#tiles.length}}<dl class="tiles">{{#tiles}}<div><dt>{{label}}</dt><dd><strong>{{#rowsUrl}}<a href="{{rowsUrl}}">{{figure}}</a>{{/rowsUrl}}{{^rowsUrl}}{{figure}}{{/rowsUrl}}</strong>{{#change}} <span class="tag {{tone}}">{{amount}}</span>{{/change}}<small>{{detail}}</small></dd></div>{{/tiles}}</dl>{{/tiles.length}}
<div class="panels">{{#panels}}{{>panel}}{{/panels}}</div>
</main>
<footer>Times and days are in {{timeZone}}.</footer>
</body>
</html>`;

/** For those who are not admitted, and so cannot load the style sheet. */
const bare = (title: string, text: string): string => `<!doctype html>
<html lang="en">
<head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark"><title>${title}</title></head>
<body><main><h1>${title}</h1><p>${text}</p></main></body>
</html>`;

export const REFUSAL = bare(
  'Not allowed',
  'Sign in with an account that may see this page, then reload it.',
);
export const NEEDS_LINK = bare(
  'Not allowed',
  'Open the admin again from your app. A link works once, and the session that it opens has an end.',
);
export const SIGNED_OUT = bare('Signed out', 'To come back, open the admin from your app.');

export const PARTIALS = {
  button: `<a class="button" href="{{url}}">{{label}}</a>`,

  cell:
    `{{#href}}<a href="{{href}}"{{#external}} rel="noreferrer nofollow"{{/external}}{{>attributes}}>{{text}}</a>{{/href}}` +
    `{{^href}}<span{{>attributes}}>{{text}}</span>{{/href}}{{#note}}<small>{{note}}</small>{{/note}}`,

  attributes: `{{#look}} class="{{look}}"{{/look}}{{#full}} title="{{full}}"{{/full}}`,

  panel: `<section class="panel {{size}}"{{#fragment}} id="{{fragment}}"{{/fragment}}>
{{#heading}}<h2>{{heading}}</h2>{{/heading}}
{{#hint}}<p class="hint">{{hint}}</p>{{/hint}}
{{#whole}}<a class="whole" href="{{url}}" aria-label="{{label}}: {{heading}}">{{label}}</a>{{/whole}}
{{#chart}}{{>chart}}{{/chart}}
{{#ranking}}{{>ranking}}{{/ranking}}
${RISK_PARTIAL}
{{#facts}}<dl class="facts">{{#list}}<div><dt>{{term}}</dt><dd>{{#cell}}{{>cell}}{{/cell}}</dd></div>{{/list}}</dl>{{/facts}}
{{#table}}{{>table}}{{/table}}
{{^table}}{{^ranking}}{{#empty}}<p class="empty">{{empty}}</p>{{/empty}}{{/ranking}}{{/table}}
{{#form}}{{>form}}{{/form}}
{{#links.length}}<div class="links">{{#links}}{{>button}}{{/links}}</div>{{/links.length}}
</section>`,

  table: `<table class="rows">
<thead><tr>{{#columns}}<th scope="col"{{#numeric}} class="number"{{/numeric}}>{{column}}</th>{{/columns}}</tr></thead>
<tbody>{{#rows}}
<tr>{{#cells}}<td data-column="{{column}}"{{#numeric}} class="number"{{/numeric}}><div>{{#cell}}{{>cell}}{{/cell}}</div></td>{{/cells}}</tr>
{{/rows}}</tbody>
</table>`,

  ranking: `<table class="ranking{{#wraps}} wraps{{/wraps}}">
<thead><tr><th scope="col">{{of}}</th><th scope="col" class="number">{{unit}}</th></tr></thead>
<tbody>{{#entries}}
<tr><td><svg aria-hidden="true"><rect width="{{width}}%" height="100%" rx="4"/></svg><div>{{#cell}}{{>cell}}{{/cell}}</div></td><td class="number">{{total}}</td></tr>
{{/entries}}</tbody>
</table>`,

  chart: `<ul class="legend">{{#series}}<li class="{{key}}">{{name}}</li>{{/series}}</ul>
<div class="chart">
<div class="y" aria-hidden="true">{{#yLabels}}<span>{{.}}</span>{{/yLabels}}</div>
<svg class="plot" viewBox="0 0 100 100" preserveAspectRatio="none" role="img" aria-label="{{summary}}">
<path class="grid" d="M0 0h100M0 25h100M0 50h100M0 75h100M0 100h100"/>
<polygon points="{{area}}"/>
{{#series}}<polyline class="{{key}}" points="{{points}}"/>{{/series}}
{{#days}}<rect x="{{x}}" width="{{width}}" height="100"><title>{{tip}}</title></rect>{{/days}}
</svg>
<svg class="x" aria-hidden="true">{{#xLabels}}<text x="{{x}}%" y="12" text-anchor="{{anchor}}">{{label}}</text>{{/xLabels}}</svg>
</div>
<details><summary>Figures by {{interval}}</summary>{{#figures}}{{>table}}{{/figures}}</details>`,

  // Enter presses a form's first button. Where the buttons are choices, that must be none of them.
  form: `<form method="{{method}}" action="{{action}}">
{{#buttons.0.name}}<button class="unchosen" tabindex="-1" aria-hidden="true"></button>{{/buttons.0.name}}
{{#hidden}}<input type="hidden" name="{{name}}" value="{{value}}">{{/hidden}}
{{#fields}}<div class="field {{type}}"><label for="field-{{name}}">{{label}}</label>
{{#select}}<select id="field-{{name}}" name="{{name}}"{{#invalid}} aria-invalid="true"{{/invalid}}>{{#options}}<option value="{{value}}"{{#selected}} selected{{/selected}}>{{label}}</option>{{/options}}</select>{{/select}}
{{^select}}<input id="field-{{name}}" type="{{type}}" name="{{name}}" value="{{value}}"{{#min}} min="{{min}}"{{/min}}{{#placeholder}} placeholder="{{placeholder}}"{{/placeholder}}{{#maxLength}} maxlength="{{maxLength}}"{{/maxLength}}{{#required}} required{{/required}}{{#invalid}} aria-invalid="true"{{/invalid}}>{{/select}}
</div>{{/fields}}
<div class="links">{{#buttons}}<button class="button {{kind}}"{{#name}} name="{{name}}" value="{{value}}"{{/name}}>{{label}}</button>{{/buttons}}{{#cancel}}{{>button}}{{/cancel}}</div>
</form>`,
};
