#!/usr/bin/env node
import { createRequire } from 'node:module';
import type { DataSourceOptions } from 'typeorm';
import { optionsFromUrl } from '../storage/database-url.js';
import { withoutPasswords } from '../storage/passwords.js';
import { InputError } from '../support/input-error.js';
import { messageOf } from '../support/text.js';
import { readArguments } from './arguments.js';
import { EXIT, Exit } from './exit.js';
import { HELP } from './help.js';

let options: DataSourceOptions | undefined;

/** The package's own, from dist/esm/cli. */
function version(): string {
  return (createRequire(import.meta.url)('../../../package.json') as { version: string }).version;
}

/** Gives what goes to standard output. */
async function main(): Promise<string> {
  const invocation = readArguments(process.argv.slice(2), process.env);
  if (invocation === 'help') return HELP;
  if (invocation === 'version') return `${version()}\n`;
  const { command, target, json, by } = invocation;
  // Imported late, so that help and usage errors do not wait for TypeORM.
  const [{ optionsFromFile }, { open }, { run }] = await Promise.all([
    import('./data-source-file.js'),
    import('./database.js'),
    import('./commands.js'),
  ]);
  options = 'file' in target ? await optionsFromFile(target.file) : optionsFromUrl(target.url);
  const connection = await open(options, command.name === 'migrate');
  try {
    const { data, text, warning } = await run(command, connection, by);
    if (json && warning) console.error(warning);
    return `${json || text === undefined ? JSON.stringify(data, null, 2) : text}\n`;
  } finally {
    await connection.close();
  }
}

/** The host's file may have left timers or sockets open. A pipe must drain before the exit. */
function finish(stream: NodeJS.WriteStream, text: string, code: number): void {
  stream.on('error', () => process.exit(EXIT.failed));
  stream.write(text, (error) => process.exit(error ? EXIT.failed : code));
}

function fail(error: unknown): void {
  const misused = error instanceof InputError;
  const message = withoutPasswords(messageOf(error), options);
  const hint = misused ? '\nSee "nest-fingerprint --help".' : '';
  const code = error instanceof Exit ? error.exitCode : misused ? EXIT.usage : EXIT.failed;
  finish(process.stderr, `nest-fingerprint: ${message}${hint}\n`, code);
}

// Node's own report prints an error's properties, and a driver's may hold the password.
process.on('uncaughtException', fail);
main().then((output) => finish(process.stdout, output, 0), fail);
