import type { Candidate } from './candidate.js';
import type { EmbeddedField, RelationField, ValueField, WriteShape } from './write-plan.js';

/** What a payload asks of one entity or embeddable. Edits are worked out in full before any is applied. */
export interface Edit {
  readonly shape: WriteShape;
  readonly path: string;
  /** Its part of the payload; absent for a bare key. */
  readonly data: object | undefined;
  /** The managed instance; absent for a new one. */
  readonly stored: object | undefined;
  /** Only what differs from the stored state. */
  readonly changes: Change[];
  /** For an embeddable, the edit of its entity. */
  readonly row?: Edit;
  /** Whether it is, or is inside, an item of an array of embeddables. Its data then replaces its values. */
  readonly inArray?: boolean;
  /** For such an item, the stored items. */
  readonly siblings?: readonly object[];
  /** For a new entity, the relation whose foreign key it holds, and that relation's holder. */
  readonly parent?: { readonly field: RelationField; readonly edit: Edit };
  /** For a new entity of a detached graph, the values of a key that the graph need not list. */
  readonly key?: Readonly<Record<string, unknown>>;
  /** Whether it is only a link to a new entity, which another part of a detached graph has to create. */
  readonly isPromised?: boolean;
}

export type Change = ValueChange | EmbeddedChange | LinkChange | MembersChange;

export interface ValueChange {
  readonly kind: 'value';
  readonly field: ValueField;
  readonly value: unknown;
}

export interface EmbeddedChange {
  readonly kind: 'embedded';
  readonly field: EmbeddedField;
  readonly value: Edit | Edit[] | null;
}

export interface LinkChange {
  readonly kind: 'link';
  readonly field: RelationField;
  readonly target: Edit | null;
  /** The visible target that is let go: none or one. */
  removed: readonly object[];
}

export interface MembersChange {
  readonly kind: 'members';
  readonly field: RelationField;
  readonly added: readonly Edit[];
  removed: readonly object[];
  /** All the members, if their order is stored and has changed. */
  readonly order?: readonly Edit[];
}

/** A relation that the payload gives a value. It waits until the database has been asked for its whole level. */
export interface Slot {
  readonly holder: Edit;
  readonly field: RelationField;
  readonly path: string;
  /** For a collection, an array, a loaded `Collection` or `null`. */
  readonly input: unknown;
}

/** One of the entities that a slot names. */
export interface Target {
  readonly slot: Slot;
  readonly candidate: Candidate;
  /** What it turned out to be. It stays absent if it was refused. */
  edit?: Edit;
}

export function isRelationChange(change: Change): change is LinkChange | MembersChange {
  return change.kind === 'link' || change.kind === 'members';
}

/** The targets that a change links anew. */
export function addedBy(change: LinkChange | MembersChange): readonly Edit[] {
  return change.kind === 'members' ? change.added : change.target ? [change.target] : [];
}
