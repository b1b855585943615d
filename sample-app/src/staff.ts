/** Whom the admin's log names. A real site gives the name of the member of staff who is signed in. */
export const staff = { name: 'Local admin' };
