import { Column, Entity } from 'typeorm';
import { createdAtColumn, idColumn, textColumn } from './columns.js';

/** One session key of the host app, and the user who signed in under it. */
@Entity({ name: 'fingerprint_sessions', synchronize: false })
export class UserSession {
  @Column({ ...idColumn('id'), primary: true }) id!: number;
  /** As good as the user's cookie to whoever knows the cookie secret: never show it. */
  @Column(textColumn('session_key')) sessionKey!: string;
  @Column(textColumn('user_id')) userId!: string | null;
  @Column(createdAtColumn) createdAt!: Date;
  @Column(textColumn('referer')) referer!: string | null;
  @Column(textColumn('utm_source')) utmSource!: string | null;
  @Column(textColumn('utm_medium')) utmMedium!: string | null;
  @Column(textColumn('utm_campaign')) utmCampaign!: string | null;
  @Column(textColumn('utm_content')) utmContent!: string | null;
  @Column(textColumn('utm_term')) utmTerm!: string | null;
}
