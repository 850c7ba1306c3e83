import type { Mapping } from './mappings.js';
import { IDS, oppositeOf, type Side, sideOf } from './model.js';
import type { Edit, Handle, Scenario } from './scenario.js';

type Change = Edit & { side: Side };
type Rule = (scenario: Scenario, mapping: Mapping) => boolean;

/** Where plain MikroORM's own flush depends on what happens to be loaded, so that there is no one right result. */
const WRITES: Record<string, Rule> = {
  // The former owner's key is nulled only once that owner is loaded.
  'a one-to-one target is taken and then given up': ({ edits }) =>
    somePair(edits, '1:1', (first, later) => first.targets.length > 0 && shareAnEntity(first, later)) ||
    oneToOnes(edits).some((change) => edits.some((edit) => edit.action === 'delete' && shareAnEntity(change, edit))),

  // Nothing is written, and the owner's row puts it back.
  'an inverse one-to-one is unset while it is not loaded': ({ earlier, edits }) =>
    oneToOnes(edits).some(({ side, subject, targets }) => {
      const held = [...earlier, ...edits.flatMap(entitiesOf)].filter((handle) => isSame(handle, subject));
      return !side.owns && targets.length === 0 && !subject.with && held.some(({ as }) => as !== 'whole');
    }),

  // A reference has nothing to flush, since `undefined` also stands for "not loaded".
  'a one-to-one is unset under forceUndefined, and its owner may be a reference': ({ edits }, { options }) =>
    !!options?.forceUndefined &&
    oneToOnes(edits).some(
      ({ side, subject, targets }) => targets.length === 0 && (!side.owns || subject.as === 'reference'),
    ),

  // Only an unloaded collection ignores a link that is already there, and a loaded one does not have this one.
  'a many-to-many link to a hidden entity is added': ({ edits }, { hidden }) =>
    changesOf(edits).some(
      (change) =>
        change.side.kind === 'm:n' &&
        ['add', 'set'].includes(change.action) &&
        entitiesOf(change).some(({ id }) => id === hidden),
    ),

  // Once the entity has its real class, MikroORM sends a reordered update to the table of the subclass.
  'a table-per-type subclass trades a one-to-one target': ({ edits }, { entity = {} }) =>
    'inheritance' in entity && oneToOnes(edits).some((change) => entitiesOf(change).some(({ id }) => id === 2)),

  // MikroORM leaves it in the loaded entities that refer to it, and the next flush inserts it again.
  'a subclass or a polymorphic target is removed before the last flush': ({ edits, flush }, mapping) =>
    flush !== 'after' && (!!mapping.hasSubclasses || mapping.name === 'polymorphic relations') && edits.some(mayRemove),

  // The database nulls the foreign key. Once its owner is loaded, MikroORM does so again and takes the next version.
  'a one-to-one target is removed before the last flush, with versions': ({ edits, flush }, { name }) =>
    flush !== 'after' && name === 'versions' && edits.some((edit) => mayRemove(edit) && isOneToOneTarget(edit.subject)),

  // MikroORM fails to free the target before the insert, unless another update of the same table makes it reorder them.
  'a new entity takes a one-to-one target with a converted key': ({ edits }, { name }) =>
    ['bigint keys', 'keys of a custom type'].includes(name) &&
    somePair(edits, '1:1', (...both) => both.flatMap(entitiesOf).some(({ as }) => as === 'new')),

  // An unloaded side hears of the addition, but not of the removal, and inserts the link.
  'a many-to-many link is added and then taken back': ({ edits }) =>
    somePair(
      edits,
      'm:n',
      (first, later) => first.targets.length > 0 && later.action !== 'add' && shareAnEntity(first, later),
    ),

  // MikroORM takes "all links of team 2" and "all links of tag 2" for the same statement, and runs only one.
  'both sides of a many-to-many are replaced unseen': ({ edits }) =>
    somePair(
      edits,
      'm:n',
      (a, b) => [a, b].every(replacesUnseen) && a.side !== b.side && a.subject.id === b.subject.id,
    ),

  // The owning side is not told, and once it is loaded, it writes all its links again.
  'the inverse side of a fixed order is replaced unseen, and the owning side changed': ({ edits }, { name }) =>
    name === 'fixedOrder' && somePair(edits, 'm:n', (a, b) => a.side !== b.side && replacesUnseen(a.side.owns ? b : a)),

  // MikroORM writes null for the `targetKey` that it does not know.
  'a reference by primary key becomes the target of a targetKey': ({ edits }, mapping) =>
    changesOf(edits).some(({ side, subject, targets }) => {
      const owning = side.owns ? side : oppositeOf(side);
      const usesTargetKey = 'targetKey' in (mapping.side?.(owning, {}) || {});
      return usesTargetKey && (side.owns ? targets : [subject]).some(({ as }) => as === 'reference');
    }),
};

/** Where docs/repositories.md says that a view shows something else until the flush. */
const VIEWS: Record<string, Rule> = {
  'a foreign key to a removed entity': (scenario, mapping) =>
    showsKey(scenario, mapping, /crest|locker/) &&
    (scenario.edits.some(({ action, subject }) => action === 'delete' && isOneToOneTarget(subject)) ||
      // The first edit can make an orphan, which MikroORM deletes although the second gives it an owner.
      somePair(scenario.edits, '1:1', ({ side }) => [side.type, side.target].includes('Crest'))),

  'the former members of a one-to-many that is replaced unseen': (scenario, mapping) =>
    showsKey(scenario, mapping, /team\b/) &&
    changesOf(scenario.edits).some((change) => change.side.kind === '1:m' && replacesUnseen(change)),

  'an inverse one-to-one whose change MikroORM does not write': ({ edits }, { ignoresInverseSides }) =>
    !!ignoresInverseSides && oneToOnes(edits).some(({ side }) => !side.owns),

  'a hidden entity in an unflushed change': ({ edits }, { hidden }) =>
    edits.some((edit) => entitiesOf(edit).some(({ id }) => id === hidden)),
};

/**
 * MikroORM alone writes some changes from both sides: a link of a fixed order if only one side is loaded, and the foreign
 * key of a one-to-many's new member if the collection holds references. Loading may spare it the second write.
 */
export function isWrittenTwice({ team_tags: links, ...tables }: Record<string, string[]>): boolean {
  const rows = Object.values(tables).flatMap((table) => table.map((row) => JSON.parse(row)));
  // Its second write of a polymorphic key loses the type.
  if (rows.some((row) => row.team_id && row.team_type === null)) return true;
  return new Set(links).size < links.length || rows.some(({ id, version }) => version > (IDS.includes(id) ? 2 : 1));
}

export const whyWritesMayDiffer = (mapping: Mapping, scenario: Scenario) => firstOf(WRITES, mapping, scenario);

export const whyViewsMayDiffer = (mapping: Mapping, scenario: Scenario) => firstOf(VIEWS, mapping, scenario);

/** Whether the edit removes an entity, or can make an orphan. */
export function mayRemove({ action, subject, relation }: Edit): boolean {
  if (action === 'delete') return true;
  const side = sideOf(subject.type, relation!);
  return side.kind === '1:1'
    ? !!(side.orphanRemoval ?? oppositeOf(side).orphanRemoval)
    : !!side.orphanRemoval && action !== 'add';
}

function firstOf(rules: Record<string, Rule>, mapping: Mapping, scenario: Scenario): string | undefined {
  return Object.keys(rules).find((name) => rules[name](scenario, mapping));
}

function changesOf(edits: Edit[]): Change[] {
  return edits.flatMap((edit) => (edit.relation ? [{ ...edit, side: sideOf(edit.subject.type, edit.relation) }] : []));
}

const oneToOnes = (edits: Edit[]) => changesOf(edits).filter(({ side }) => side.kind === '1:1');

const isOneToOneTarget = ({ type }: Handle) => type === 'Crest' || type === 'Locker';

const isSame = (a: Handle, b: Handle) => a.type === b.type && a.id === b.id;

const entitiesOf = ({ subject, targets }: Edit): Handle[] => [subject, ...targets];

/** A relation that is mapped to its key is shown like any other column. */
function showsKey({ graph }: Scenario, mapping: Mapping, relation: RegExp): boolean {
  return mapping.name === 'mapToPk' || graph.paths.some((path) => relation.test(path));
}

/** Whether `test` holds for an edit and a later one of the same relation, from either side. */
function somePair(edits: Edit[], kind: Side['kind'], test: (first: Change, later: Change) => boolean): boolean {
  const changes = changesOf(edits).filter(({ side }) => side.kind === kind);
  return changes.some((first, index) =>
    changes
      .slice(index + 1)
      .some((later) => [first.side, oppositeOf(first.side)].includes(later.side) && test(first, later)),
  );
}

function shareAnEntity(first: Edit, second: Edit): boolean {
  return entitiesOf(first).some((a) => entitiesOf(second).some((b) => isSame(a, b)));
}

function replacesUnseen({ action, subject }: Edit): boolean {
  return (action === 'set' || action === 'removeAll') && subject.as !== 'new' && !subject.with;
}
