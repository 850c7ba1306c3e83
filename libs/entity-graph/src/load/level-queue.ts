import type { EntityHydration } from '../orm/entity-hydration.js';
import { entryOf } from '../orm/memo.js';
import type { Row } from '../orm/statement-runner.js';
import type { LoadContext } from './load-context.js';
import { RowReader } from './row-reader.js';
import { type Key, keyIdentity } from './sql/key-list.js';
import type { LevelStatement } from './sql/level-statement.js';
import type { ToOneState } from './to-one-state.js';

/** One thing that a level is read for. */
export interface Wanted {
  /** The entity whose entity manager gets what is read. */
  readonly entity: object;
  readonly key: Key;
}

export type Receiver<Item> = (item: Item, rows: readonly Row[], reader: RowReader) => void;

/** Queues level statements, and hands each item the rows of its key. */
export class LevelQueue {
  constructor(
    private readonly context: LoadContext,
    private readonly toOnes: ToOneState,
  ) {}

  /** Calls `done` after `receive` has had every item. */
  ask<Item extends Wanted>(
    statement: LevelStatement,
    items: readonly Item[],
    receive: Receiver<Item>,
    done: () => void,
  ): void {
    const { em, sources } = this.context.request;
    const positions = new Map<unknown, number>();
    const keys: Key[] = [];
    const positionOfItem = items.map(({ key }) =>
      key.includes(null) || key.includes(undefined)
        ? -1
        : entryOf(positions, keyIdentity(key), () => keys.push(key) - 1),
    );

    const deliver = (rows: Row[]): void => {
      const rowsByKey = statement.group(rows, keys.length);
      const readers = new Map<EntityHydration, RowReader>();
      const homes = items.map(({ entity }) => this.context.homeOf(entity));
      items.forEach((item, index) => {
        const reader = entryOf(readers, homes[index]!, () => new RowReader(this.context, this.toOnes, homes[index]!));
        receive(item, rowsByKey[positionOfItem[index]!] ?? [], reader);
      });
      done();
    };
    if (keys.length > 0) this.context.queue.push({ sql: statement.sql(em, keys, sources), receive: deliver });
    else deliver([]);
  }
}
