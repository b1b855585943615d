/** The caller's input is wrong, and the message says how. Routes answer it with 400. */
export class InputError extends TypeError {}
