import { element } from './dom.js';

/** A response has these whatever the client chooses. */
const ALWAYS_SENT = ['id', 'version'];

/**
 * The checkboxes for one entity of a route and for all that is below it.
 * `choice()` gives what is ticked, as the lists for `include` and `fields`.
 */
export function createTree(route, path = '') {
  const isChild = (other) => other.slice(0, Math.max(other.lastIndexOf('.'), 0)) === path;
  const columns = route.columns.filter(isChild).map((column) => checkbox(column, true));
  for (const { input, name } of columns) input.disabled = ALWAYS_SENT.includes(name);
  const relations = route.relations.filter(isChild).map((relation) => createBranch(route, relation));

  const node = element(
    'div',
    { className: 'level' },
    element('div', { className: 'columns' }, ...columns.map(({ label }) => label)),
    element('ul', {}, ...relations.map(({ item }) => item)),
  );

  const choice = () => {
    const result = { include: [], fields: fieldsOf(columns.map(({ input }) => input)) };
    for (const { input, subtree } of relations.filter(({ input }) => input.checked)) {
      const below = subtree.choice();
      result.include.push(input.value, ...below.include);
      result.fields.push(...below.fields);
    }
    return result;
  };
  return { node, choice };
}

function fieldsOf(inputs) {
  if (inputs.every(({ checked }) => checked)) return [];
  const chosen = inputs.filter(({ checked, disabled }) => checked && !disabled);
  // A level that `fields` does not name keeps all its columns, so "none" is said by naming the key.
  return (chosen.length > 0 ? chosen : [inputs.find(({ disabled }) => disabled)]).map(({ value }) => value);
}

function createBranch(route, path) {
  const { input, label } = checkbox(path, route.included.includes(path));
  const subtree = createTree(route, path);
  return { input, subtree, item: element('li', {}, label, subtree.node) };
}

function checkbox(path, checked) {
  const name = path.split('.').at(-1);
  const input = element('input', { type: 'checkbox', value: path, checked, ariaLabel: path });
  return { name, input, label: element('label', {}, input, name) };
}
