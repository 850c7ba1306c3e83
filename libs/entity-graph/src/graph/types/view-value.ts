import type { Hidden, Opt, RequiredNullable, Scalar, ScalarReference } from '@mikro-orm/core';
import type { HasBrand } from './attributes.js';

/** A column as a view holds it. The database has no `undefined`, so an optional property is `null`. */
export type ColumnView<Value> = unknown extends Value
  ? Value
  : Value extends null | undefined
    ? null
    : Value extends ScalarReference<infer Inner>
      ? ColumnView<Inner>
      : '__serialized' extends keyof Value
        ? string extends keyof Value
          ? DeepReadonly<Unbranded<Value>>
          : DeepReadonly<Exclude<Value['__serialized'], undefined>>
        : Value extends bigint
          ? string
          : DeepReadonly<Unbranded<Value>>;

export type DeepReadonly<Value> = unknown extends Value
  ? Value
  : Value extends Scalar | ((...args: never) => unknown)
    ? Value
    : Value extends readonly (infer Item)[]
      ? Item[] extends Value
        ? readonly DeepReadonly<Item>[]
        : { readonly [Index in keyof Value]: DeepReadonly<Value[Index]> }
      : { readonly [Key in keyof Value]: DeepReadonly<Value[Key]> };

export type Unbranded<Value> = Without<Without<Without<Value, Opt.Brand>, Hidden.Brand>, RequiredNullable.Brand>;

type Without<Value, Brand> =
  HasBrand<Value, Brand> extends true ? (Value extends infer Plain & Brand ? Plain : Value) : Value;
