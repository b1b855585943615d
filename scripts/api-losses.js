// What a later API report has taken from a release's. Additions and widenings are no losses.
import { typeLosses } from './type-losses.js';

function parse(report) {
  const blocks = [...report.matchAll(/^## (.+)\n\n```\w+\n([^]*?)\n```$/gm)];
  const sections = new Map(blocks.map(([, title, text]) => [title, text]));
  const entries = [...sections].filter(([title]) => title.startsWith('nest-fingerprint'));
  return {
    entries: new Map(entries.map(([path, text]) => [path, text.split('\n')])),
    types: `${sections.get('Exported declarations')}\n${sections.get('Types that they reach')}`,
    // A parameter's name is not part of the URL.
    routes: sections.get('Routes').replace(/:\w+/g, ':id').split('\n'),
    help: sections.get('Command line'),
  };
}

const missing = (before, after) => before.filter((item) => !after.includes(item));
const nameOf = (entry) => entry.replace('type ', '');

function exportLosses(before, after) {
  return [...before].flatMap(([path, names]) => {
    const now = after.get(path) ?? [];
    // A type may gain a value of the same name.
    const kept = [...now, ...now.map((name) => `type ${name}`)];
    return missing(names, kept).map((name) => `${path} no longer exports ${name}`);
  });
}

const flagsOf = (text) => text.match(/(?<![\w-])--?[a-z][\w-]*/gi) ?? [];
const paragraph = (help, title) => help.split(/\n\n/).find((part) => part.startsWith(title)) ?? '';

/** Each command's usage: its line, up to the capital that starts the description. */
function commandsOf(help) {
  const lines = paragraph(help, 'Commands').matchAll(/^ {2}(\w[\w-]*)(.*?)(?: [A-Z].*)?$/gm);
  return new Map([...lines].map(([, name, usage]) => [name, usage]));
}

function commandLosses(before, after) {
  const commands = commandsOf(after);
  const required = (usage) => usage.replace(/\[.*?\]/g, '').match(/\S+/g)?.length ?? 0;
  const [codes, codesNow] = [before, after].map((help) => paragraph(help, 'Exit codes'));
  return [
    ...[...commandsOf(before)].flatMap(([name, usage]) => {
      const now = commands.get(name);
      if (now === undefined) return `the command ${name} is gone`;
      if (required(now) > required(usage)) return `the command ${name} requires more`;
      return missing(flagsOf(usage), flagsOf(now)).map((flag) => `${name} lost ${flag}`);
    }),
    ...missing(flagsOf(before), flagsOf(after)).map((flag) => `the flag ${flag} is gone`),
    ...codes
      .match(/\d+ [^,\n]+/g)
      .filter((code) => !codesNow.includes(` ${code}`))
      .map((code) => `the exit code "${code}" is gone`),
  ];
}

export function apiLosses(released, current) {
  const [before, after] = [released, current].map(parse);
  const exported = new Set([...before.entries.values()].flat().map(nameOf));
  return [
    ...exportLosses(before.entries, after.entries),
    ...typeLosses(before.types, after.types, exported),
    ...missing(before.routes, after.routes).map((route) => `the route ${route} is gone`),
    ...commandLosses(before.help, after.help),
  ];
}
