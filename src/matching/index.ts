export { probablySameMachine } from './machine.js';
export { ceilingOf, lockKeys, Matcher } from './matcher.js';
export { forgetVisitors } from './store.js';
