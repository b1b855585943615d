import { pgTable, text } from 'drizzle-orm/pg-core';

export const articles = pgTable('articles', { slug: text().primaryKey() });
