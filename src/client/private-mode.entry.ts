// The entry of private-mode.js.
export { detectIncognito } from 'detectincognitojs';
