import { DataSource } from 'typeorm';

export default new DataSource(JSON.parse(process.env.DATABASE ?? ''));
