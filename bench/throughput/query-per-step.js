// The baseline: the same job as plain TypeORM repository calls, one query for each step.
import { EntitySchema, MoreThan } from 'typeorm';

const id = { type: Number, primary: true, generated: true };
const text = { type: 'text', nullable: true };
const Session = new EntitySchema({
  name: 'session',
  columns: { id, key: { ...text, unique: true } },
});
const Page = new EntitySchema({ name: 'page', columns: { id, url: { ...text, unique: true } } });
const Visit = new EntitySchema({
  name: 'visit',
  columns: {
    id,
    sessionId: { type: Number },
    pageId: { type: Number },
    at: { type: 'bigint' },
    ip: text,
    userAgent: text,
    accept: text,
    language: text,
    referer: text,
  },
  indices: [{ columns: ['pageId', 'sessionId'] }],
});

export const entities = [Session, Page, Visit];

async function idOf(repository, values) {
  const found = await repository.findOneBy(values);
  if (found) return found.id;
  await repository
    .createQueryBuilder()
    .insert()
    .values({ ...values })
    .orIgnore()
    .execute();
  return (await repository.findOneBy(values)).id;
}

export async function recordStepByStep(dataSource, req) {
  const { headers } = req;
  const sessionId = await idOf(dataSource.getRepository(Session), { key: req.sessionID });
  const pageId = await idOf(dataSource.getRepository(Page), {
    url: `http://${headers.host}${req.originalUrl}`,
  });
  const visits = dataSource.getRepository(Visit);
  if (await visits.existsBy({ sessionId, pageId, at: MoreThan(Date.now() - 10_000) })) return;
  const seen = {
    userAgent: headers['user-agent'],
    accept: headers.accept,
    language: headers['accept-language'],
    referer: headers.referer,
  };
  await visits.insert({ sessionId, pageId, at: Date.now(), ip: req.ip, ...seen });
}
