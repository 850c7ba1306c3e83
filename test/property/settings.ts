/** The first run has this seed, and each later one the next. */
export const SEED = positiveInteger('PROPERTY_SEED', 1);

export const runsOr = (fallback: number) => positiveInteger('PROPERTY_RUNS', fallback);

function positiveInteger(variable: string, fallback: number): number {
  const text = process.env[variable] || String(fallback);
  if (!/^[1-9]\d{0,8}$/.test(text)) throw new Error(`${variable} must be a positive integer, not "${text}".`);
  return Number(text);
}
