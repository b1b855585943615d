export { probablySameMachine } from './machine.js';
export { lockKeys, Matcher } from './matcher.js';
export { forgetVisitors } from './store.js';
