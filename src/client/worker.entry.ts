// The entry of worker.js.
import { describeNavigator } from './navigator.js';

postMessage(describeNavigator());
