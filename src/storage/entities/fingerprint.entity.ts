import { Column, Entity, JoinColumn, ManyToOne } from 'typeorm';
import { createdAtColumn, idColumn, textColumn } from './columns.js';
import { Url } from './url.entity.js';
import { UserSession } from './user-session.entity.js';

abstract class StoredFingerprint {
  @Column({ ...idColumn('id'), primary: true }) id!: number;
  @Column(createdAtColumn) createdAt!: Date;
  @Column(textColumn('hash')) hash!: string;
  @Column(textColumn('ip')) ip!: string | null;
  @Column(textColumn('user_agent')) userAgent!: string;

  @ManyToOne(() => UserSession, { createForeignKeyConstraints: false })
  @JoinColumn({ name: 'session_id' })
  userSession!: UserSession;

  @ManyToOne(() => Url, { createForeignKeyConstraints: false })
  @JoinColumn({ name: 'url_id' })
  url!: Url;
}

/** What the server saw of one request. Read-only: it is a view. */
@Entity({ name: 'fingerprint_request_fingerprints', synchronize: false })
export class RequestFingerprint extends StoredFingerprint {
  @Column(textColumn('method')) method!: string;
  @Column(textColumn('accept')) accept!: string | null;
  @Column(textColumn('accept_language')) acceptLanguage!: string | null;
  @Column(textColumn('accept_encoding')) acceptEncoding!: string | null;
  @Column(textColumn('content_language')) contentLanguage!: string | null;
  @Column(textColumn('content_encoding')) contentEncoding!: string | null;
  @Column(textColumn('referer')) referer!: string | null;
  @Column(textColumn('cf_ip_country')) cfIpCountry!: string | null;
}

/** What FingerprintJS reported from one page. Read-only: it is a view. */
@Entity({ name: 'fingerprint_browser_fingerprints', synchronize: false })
export class BrowserFingerprint extends StoredFingerprint {
  @Column(textColumn('matched_by')) match!: 'new' | 'cookie' | 'exact' | 'similar';
  @Column({ name: 'confidence', type: 'float' }) confidence!: number;
}
