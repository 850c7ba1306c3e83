import {
  type Dictionary,
  type EntityMetadata,
  type EntityProperty,
  helper,
  type Hydrator,
  ReferenceKind,
} from '@mikro-orm/core';
import { memoized } from './memo.js';
import { isBidirectionalToOne, isState } from './transaction-memento.js';

/** Stands around each assignment to a property, in the async context of the code that makes it. */
export type AssignmentListener = (entity: object, property: string, value: unknown, assign: () => void) => void;

/** What takes the place of a property, for each form that it may have. Entities share these, as there may be many. */
interface Replacements {
  readonly prop: EntityProperty;
  readonly index: number;
  readonly ofValue: PropertyDescriptor;
  readonly ofSetter: PropertyDescriptor;
  /** Not enumerable, so the property stays out of `Object.keys` as long as it has no value. */
  readonly ofAbsence: PropertyDescriptor;
}

/**
 * Reports assignments to the entities that it is shown. A comparison can tell what has changed, but only an accessor
 * can tell who changed it, when two scopes run side by side.
 */
export class AssignmentObserver {
  readonly #listener: AssignmentListener;
  /** On MikroORM's helper object: the value or the setter that each replacement has displaced. */
  readonly #displaced = Symbol('displaced');
  readonly #replacementsOf = memoized((meta: EntityMetadata) =>
    meta.props.filter(isAssignable).map((prop, index) => this.#createReplacements(prop, index)),
  );

  constructor(listener: AssignmentListener) {
    this.#listener = listener;
  }

  /** A reference is left alone until it is loaded, because MikroORM redefines its properties then. */
  observe(entity: object): void {
    const wrapped = helper(entity) as ReturnType<typeof helper> & Record<symbol, unknown[]>;
    if (!wrapped.__initialized || wrapped[this.#displaced] || !Object.isExtensible(entity)) return;
    const all = this.#replacementsOf(wrapped.__meta);
    const displaced = (wrapped[this.#displaced] = new Array<unknown>(all.length));
    for (const replacements of all) replace(entity, replacements, displaced);
  }

  #createReplacements(prop: EntityProperty, index: number): Replacements {
    const [listener, slot, { name }] = [this.#listener, this.#displaced, prop];
    const displacedOf = (entity: object): unknown[] => Reflect.get(helper(entity), slot);
    const reporting = (assign: (entity: Dictionary, next: unknown) => void) =>
      function (this: object, next: unknown): void {
        listener(this, name, next, () => assign(this, next));
      };
    const replacements: Replacements = {
      prop,
      index,
      ofValue: {
        get(this: object) {
          return displacedOf(this)[index];
        },
        set: reporting((entity, next) => (displacedOf(entity)[index] = next)),
      },
      ofSetter: {
        set: reporting((entity, next) => Reflect.apply(displacedOf(entity)[index] as () => void, entity, [next])),
      },
      ofAbsence: {
        configurable: true,
        set: reporting((entity, next) => {
          delete entity[name];
          entity[name] = next;
          replace(entity, replacements, displacedOf(entity));
        }),
      },
    };
    return replacements;
  }
}

/** Whether a row is being put into an entity. MikroORM does not recover from an error in the middle of that. */
export function isLoading(entity: object): boolean {
  return (Reflect.get(helper(entity), 'hydrator') as Hydrator).isRunning();
}

function replace(entity: Dictionary, replacements: Replacements, displaced: unknown[]): void {
  const { prop, index } = replacements;
  const own = Object.getOwnPropertyDescriptor(entity, prop.name);
  if (!own) {
    const inherited = prop.getter || prop.accessor || isBidirectionalToOne(prop) || entity[prop.name] !== undefined;
    if (!inherited) Object.defineProperty(entity, prop.name, replacements.ofAbsence);
  } else if (own.configurable && (own.set || (own.writable && !isBidirectionalToOne(prop)))) {
    displaced[index] = own.set ?? own.value;
    Object.defineProperty(entity, prop.name, own.set ? replacements.ofSetter : replacements.ofValue);
  }
}

function isAssignable(prop: EntityProperty): boolean {
  const collection = prop.kind === ReferenceKind.ONE_TO_MANY || prop.kind === ReferenceKind.MANY_TO_MANY;
  return isState(prop) && !collection && !prop.primary;
}
