import { availableParallelism } from 'node:os';

export default {
  roots: ['<rootDir>/test'],
  testMatch: ['**/*.test.ts'],
  extensionsToTreatAsEsm: ['.ts'],
  moduleNameMapper: {
    '^(\\.{1,2}/.*)\\.js$': '$1',
    // Fastify's middleware plugin requires an ES module, which Jest cannot do before Node 24.9.
    '^path-to-regexp$': '<rootDir>/node_modules/path-to-regexp',
  },
  transform: { '\\.ts$': ['ts-jest', { useESM: true, tsconfig: 'test/tsconfig.json' }] },
  testTimeout: 60_000,
  // Tests often wait for a database, and Jest would use one core of two.
  maxWorkers: Math.max(2, availableParallelism() - 1),
  // ES modules loaded by Jest are never freed, so a long-lived worker is restarted.
  workerIdleMemoryLimit: '1500MB',
  // With nothing left open, a worker of that size can still need more than Jest's 500 ms to end.
  workerGracefulExitTimeout: 10_000,
};
