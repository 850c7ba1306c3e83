import { ArrayType, BigIntType, Collection, DecimalType, type Rel, Type } from '@mikro-orm/core';
import {
  Embeddable,
  Embedded,
  Entity,
  Enum,
  Filter,
  Formula,
  ManyToOne,
  OneToMany,
  OneToOne,
  PrimaryKey,
  Property,
} from '@mikro-orm/decorators/legacy';
import { ApiProperty } from '@nestjs/swagger';

class PointType extends Type<{ x: number }, string> {
  override convertToDatabaseValue = (value: any) => String(value.x);
  override convertToJSValue = (value: any) => (typeof value === 'string' ? { x: Number(value) } : value);
}

class CentsType extends Type<number, number> {
  override convertToDatabaseValue = (value: number) => value * 100;
  override convertToJSValue = (value: number) => value / 100;
  override getColumnType = () => 'int';
}

class TrimmedType extends Type<string, string> {
  override convertToDatabaseValue = (value: string) => value.trim();
}

@Entity()
export class Specimen {
  @PrimaryKey({ type: 'uuid' }) id!: string;
  @Property({ type: 'bigint' }) big!: bigint;
  @Property({ type: new BigIntType('number') }) bigNumber!: number;
  @Property({ type: 'decimal', precision: 6, scale: 2 }) exact!: string;
  @Property({ type: new DecimalType('number'), precision: 6, scale: 2 }) exactNumber!: number;
  @Property({ type: 'double' }) ratio!: number;
  @Property({ type: 'float' }) rough!: number;
  @Property({ type: 'boolean' }) alive!: boolean;
  @Property({ type: 'datetime' }) seenAt!: Date;
  @Property({ type: 'date' }) day!: string;
  @Property({ type: 'time' }) hour!: string;
  @Property({ type: 'interval' }) span!: object;
  @Property({ type: 'json' }) extra!: object;
  @Property({ type: 'blob' }) photo!: Buffer;
  @Property({ type: 'uint8array' }) bytes!: Uint8Array;
  @Property({ type: 'string[]' }) words!: string[];
  @Property({ type: new ArrayType(Number) }) numbers!: number[];
  @Enum({ items: ['wild', 'tame'], nullable: true }) temper?: string;
  @Enum({ items: [1, 2] }) rank!: number;
  @Enum({ items: ['a', 'b'], array: true }) marks!: string[];
  @Property({ type: PointType }) point!: { x: number };
  @Property({ type: CentsType }) fee!: number;
  @Property({ type: TrimmedType }) trimmed!: string;
  @Formula('1.5::float8', { type: 'number' }) factor!: number;
  @Property({ type: 'integer', serializer: (value) => `#${value}` }) code!: number;

  @ApiProperty({ type: String, isArray: true, description: 'In parts' })
  @Property({ type: 'string', serializer: (value) => value.split('/') })
  path!: string;

  @ApiProperty({ format: 'email', example: 'zoo@example.com' })
  @Property({ type: 'string' })
  contact!: string;

  @Property({ type: 'string', persist: false })
  get label(): string {
    return `${this.trimmed}!`;
  }
}

@Embeddable()
export class Size {
  @Property({ type: 'integer' }) width!: number;
  @Property({ type: 'integer', nullable: true }) height?: number;
}

@Entity()
@Filter({ name: 'employed', cond: { retired: false }, default: true })
export class Keeper {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @Property({ type: 'boolean' }) retired!: boolean;
}

@Entity()
export class Pen {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @Embedded(() => Size, { nullable: true }) size?: Size;
  @Embedded(() => Size, { array: true }) doors!: Size[];
  @OneToMany(() => Animal, 'pen') animals = new Collection<Animal>(this);
  @OneToOne(() => Sign, 'pen') sign!: Rel<Sign>;
}

@Entity()
export class Sign {
  @OneToOne(() => Pen, { primary: true }) pen!: Rel<Pen>;
  @ManyToOne(() => [Keeper, Animal] as any) subject!: object;
  @ManyToOne(() => Pen, { mapToPk: true }) pointsTo!: number;
}

@Entity({ discriminatorColumn: 'kind', abstract: true })
export abstract class Animal {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @Property({ type: 'string' }) name!: string;
  @ManyToOne(() => Pen) pen!: Rel<Pen>;
  @ManyToOne(() => Keeper) keeper!: Rel<Keeper>;
  @ManyToOne(() => Animal, { nullable: true }) mother?: Rel<Animal>;
}

@Entity({ discriminatorValue: 'lion' })
export class Lion extends Animal {
  @Property({ type: 'boolean' }) mane!: boolean;
}

@Entity({ discriminatorValue: 'owl' })
export class Owl extends Animal {
  @Property({ type: 'integer' }) span!: number;
}

export const entities = [Specimen, Size, Keeper, Pen, Sign, Animal, Lion, Owl];

export const SEED = `
  truncate specimen, keeper, pen, sign, animal cascade;
  insert into specimen (id, big, big_number, exact, exact_number, ratio, rough, alive, seen_at, day, hour, span, extra,
      photo, bytes, words, numbers, temper, rank, marks, point, fee, trimmed, code, path, contact)
    values ('00000000-0000-4000-8000-000000000001', 9007199254740993, 7, 1.5, 2.5, 0.1, 0.5, true, now(), '2026-03-04',
      '10:30', '1 day 2 hours', '[1]', '\\x01', '\\x02', '{a}', '{1}', null, 2, '{a,b}', '3', 150, 'x', 4, 'a/b',
      'a@example.com');
  insert into keeper (id, retired) values (1, false), (2, true);
  insert into pen (id, size_width, size_height, doors) values (1, 3, null, '[{"width": 1}]'), (2, null, null, '[]'),
    (3, 1, 2, '[{"width": 1, "height": 2}]');
  insert into animal (id, kind, name, pen_id, keeper_id, mother_id, mane, span)
    values (1, 'lion', 'Leo', 1, 1, null, true, null), (2, 'owl', 'Otus', 1, 1, 3, null, 90),
           (3, 'owl', 'Olga', 3, 2, null, null, 80);
  insert into sign (pen_id, subject_type, subject_id, points_to_id) values (1, 'animal', 1, 2), (3, 'keeper', 1, 1);
  alter sequence animal_id_seq restart 100;
`;
