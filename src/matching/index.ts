export { probablySameMachine } from './machine.js';
export { ceilingOf, isDistinctive, lockKeys, Matcher } from './matcher.js';
export { forgetVisitors } from './store.js';
