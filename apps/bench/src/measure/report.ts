export function printHeading(title: string, explanation: string): void {
  console.log(`\n## ${title}\n\n${explanation}`);
}

/** As Markdown, with numbers to three figures. */
export function printTable(header: string[], rows: (string | number)[][]): void {
  const cells = [header, ...rows].map((row) => row.map((cell) => (typeof cell === 'number' ? figure(cell) : cell)));
  const widths = header.map((_, column) => Math.max(3, ...cells.map((row) => row[column]!.length)));
  const line = (row: string[]) => `| ${row.map((cell, column) => cell.padEnd(widths[column]!)).join(' | ')} |`;
  const rule = widths.map((width) => '-'.repeat(width));
  console.log(`\n${cells.toSpliced(1, 0, rule).map(line).join('\n')}`);
}

export function figure(value: number): string {
  return value >= 100 ? value.toFixed(0) : value.toPrecision(3);
}

export function verdict(isMet: boolean): string {
  return isMet ? 'met' : 'MISSED';
}
