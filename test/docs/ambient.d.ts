// What the docs' samples may use without importing or declaring it.
import type express from 'express';
import type { Store } from 'express-session';
import type { ExpressFingerprint } from 'nest-fingerprint/express';
import type {} from 'passport';
import type { DataSource } from 'typeorm';

declare global {
  const fp: ExpressFingerprint;
  const app: express.Express;
  const req: express.Request;
  const res: express.Response;
  const dataSource: DataSource;
  const sessionStore: Store;

  namespace Express {
    interface User {
      id: string;
    }
  }
}
