export const EXIT = { failed: 1, usage: 2, notMigrated: 3, notConfirmed: 4 };

/** Ends the command with a message for its user and an exit code for scripts. */
export class Exit extends Error {
  constructor(
    readonly exitCode: number,
    message: string,
  ) {
    super(message);
  }
}
