export interface Settings {
  readonly port: number;
  readonly databaseUrl?: string;
  readonly chinookDir?: string;
}

/** An empty variable counts as unset. */
export function readSettings({ PORT, DATABASE_URL, CHINOOK_DIR }: NodeJS.ProcessEnv): Settings {
  const port = PORT?.trim() || '3000';
  if (!/^\d+$/.test(port) || Number(port) > 65_535) {
    throw new Error(`PORT must be a whole number from 0 to 65535, not ${JSON.stringify(PORT)}.`);
  }
  // The message leaves the value out, since it may hold a password.
  if (DATABASE_URL && !/^postgres(ql)?:$/.test(URL.parse(DATABASE_URL)?.protocol ?? '')) {
    throw new Error('DATABASE_URL must have the form postgresql://user:password@host:port/database.');
  }
  return { port: Number(port), databaseUrl: DATABASE_URL || undefined, chinookDir: CHINOOK_DIR || undefined };
}
