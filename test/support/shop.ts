import { Collection, type Ref, type Rel } from '@mikro-orm/core';
import { Entity, Filter, ManyToOne, OneToMany, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { Exclude } from 'class-transformer';

@Entity()
@Filter({ name: 'open', cond: { closed: false }, default: true })
export class Shopper {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @Property({ type: 'text' }) name!: string;
  @Property({ type: 'boolean' }) closed!: boolean;
  @Exclude() @Property({ type: 'text', default: 'secret' }) token!: string;
}

@Entity()
export class Cart {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @ManyToOne(() => Shopper, { nullable: true, ref: true }) shopper?: Ref<Shopper>;
  @OneToMany(() => Item, 'cart') items = new Collection<Item>(this);

  @Property({ type: 'integer', persist: false })
  get sum() {
    return this.items.reduce((sum, item) => sum + item.price, 0);
  }

  @Property({ type: 'text', persist: false })
  get greeting() {
    return `Hello ${this.shopper?.getProperty('name') ?? 'stranger'}`;
  }

  @Property({ type: 'json', persist: false })
  get payer() {
    return this.shopper;
  }

  @Property({ type: 'json', persist: false })
  get parties() {
    return { buyers: [this.shopper] };
  }
}

@Entity({ inheritance: 'tpt' })
export class Item {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @Property({ type: 'integer' }) price!: number;
  @ManyToOne(() => Cart) cart!: Rel<Cart>;
}

@Entity()
export class Gift extends Item {
  @Property({ type: 'text' }) card!: string;
}

export const entities = [Shopper, Cart, Item, Gift];

export const SEED = `
  truncate shopper, cart, item, gift;
  insert into shopper (id, name, closed) values (1, 'Ann', false), (2, 'Bob', true);
  insert into cart (id, shopper_id) values (1, 1), (2, 2);
  insert into item (id, price, cart_id) values (1, 1, 1), (2, 10, 1), (3, 100, 1);
  insert into gift (id, card) values (3, 'Cheers');`;
