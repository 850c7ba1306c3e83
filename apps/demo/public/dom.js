/** Strings among `children` become text nodes, so data is never read as markup. */
export function element(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

/** `text` as nodes, with each match of `pattern` in a span whose class is the name of the group that matched. */
export function highlighted(text, pattern) {
  const fragment = document.createDocumentFragment();
  let end = 0;
  for (const { 0: token, index, groups } of text.matchAll(pattern)) {
    const className = Object.keys(groups).find((name) => groups[name] !== undefined);
    fragment.append(text.slice(end, index), element('span', { className }, token));
    end = index + token.length;
  }
  fragment.append(text.slice(end));
  return fragment;
}
