/** `Did you mean "…"?` for the candidate nearest to `name`, or `undefined` if none is near. */
export function suggestion(name: string, candidates: Iterable<string>, prefix = ''): string | undefined {
  let nearest: string | undefined;
  let shortest = Math.max(2, Math.floor(name.length / 3)) + 1;
  for (const candidate of candidates) {
    if (Math.abs(candidate.length - name.length) >= shortest) continue;
    const distance = editDistance(name.toLowerCase(), candidate.toLowerCase());
    if (distance < shortest) [nearest, shortest] = [candidate, distance];
  }
  return nearest === undefined ? undefined : `Did you mean "${prefix}${nearest}"?`;
}

function editDistance(from: string, to: string): number {
  let previous = Array.from({ length: to.length + 1 }, (_, index) => index);
  for (let i = 0; i < from.length; i++) {
    const row = [i + 1];
    for (let j = 0; j < to.length; j++) {
      row.push(Math.min(row[j]! + 1, previous[j + 1]! + 1, previous[j]! + (from[i] === to[j] ? 0 : 1)));
    }
    previous = row;
  }
  return previous[to.length]!;
}
