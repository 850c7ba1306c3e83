import { existsSync } from 'node:fs';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { type Page, type Problem, readPage } from './page.ts';

/** The relative links of `page` that lead to no file or to no heading. */
export function brokenLinks({ path, links }: Page): Problem[] {
  return links.flatMap(({ url, line }) => {
    const fault = faultOf(new URL(url, pathToFileURL(path)));
    return fault ? { path, line, message: `The link "${url}" ${fault}.` } : [];
  });
}

function faultOf(url: URL): string | undefined {
  if (url.protocol !== 'file:') return undefined;
  const target = fileURLToPath(url);
  if (!existsSync(target)) return 'leads to no file';
  const anchor = decodeURIComponent(url.hash.slice(1));
  return anchor && target.endsWith('.md') && !readPage(target).anchors.has(anchor) ? 'leads to no heading' : undefined;
}
