import { readFileSync } from 'node:fs';
import GithubSlugger from 'github-slugger';
import { fromMarkdown } from 'mdast-util-from-markdown';
import { toString } from 'mdast-util-to-string';
import { visit } from 'unist-util-visit';

export interface Page {
  readonly path: string;
  /** `line` is that of the opening fence. */
  readonly blocks: readonly { readonly language: string; readonly code: string; readonly line: number }[];
  readonly links: readonly { readonly url: string; readonly line: number }[];
  readonly anchors: ReadonlySet<string>;
}

export interface Problem {
  readonly path: string;
  readonly line: number;
  readonly message: string;
}

export function readPage(path: string): Page {
  const page = { path, blocks: [] as Page['blocks'][0][], links: [] as Page['links'][0][], anchors: new Set<string>() };
  const slugger = new GithubSlugger();
  visit(fromMarkdown(readFileSync(path, 'utf8')), (node) => {
    const { line } = node.position!.start;
    if (node.type === 'code') page.blocks.push({ language: node.lang ?? '', code: node.value, line });
    if (node.type === 'heading') page.anchors.add(slugger.slug(toString(node)));
    if ('url' in node) page.links.push({ url: node.url, line });
    if (node.type === 'html') {
      for (const [, url] of node.value.matchAll(/\s(?:href|src)="([^"]*)"/g)) page.links.push({ url: url!, line });
    }
  });
  return page;
}
