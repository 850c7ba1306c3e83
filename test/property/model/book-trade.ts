import {
  column,
  describeType as type,
  embedded,
  key,
  manyToMany,
  manyToOne,
  oneToMany,
  oneToOne,
  optional,
} from './description.js';
import * as value from './values.js';

const { integer, text } = value;
const [nullable, editable, eager, primary, ref] = [true, true, true, true, true];
const rank = optional(integer);
const note = optional(text, { editable });
const deletedAt = optional(value.instant);
const pivot = (table: string, ownerColumns: string[], targetColumns: string[], rest = {}) => ({
  table,
  ownerColumns,
  targetColumns,
  ...rest,
});

/** Every kind of mapping, in plain data. MikroORM's schemas are made from it, and the oracle reads it as it is. */
export const BOOK_TRADE = [
  type('Position', { embeddable: true }, { latitude: column(value.double), surveyedAt: optional(value.instant) }),
  type(
    'Address',
    { embeddable: true },
    {
      street: column(text),
      floorNumber: optional(integer),
      doorCode: optional(text, { hidden: true }),
      rent: optional(value.money),
      position: embedded('Position', { nullable }),
      country: manyToOne('Country', { nullable }),
    },
  ),
  type('Slot', { embeddable: true }, { width: column(integer), tag: manyToOne('Tag', { ref }) }),

  type('Country', { filters: ['cleared'] }, { code: key(text), name: column(text), level: column(integer), note }),
  type(
    'Publisher',
    { schema: 'trade', filters: ['live'] },
    {
      id: key(value.uuid),
      code: column(text, { unique: true }),
      size: column(value.oneOf(['small', 'large'], { nativeEnumName: 'publisher_size' })),
      formats: column(value.severalOf(['print', 'audio'])),
      aliases: optional(value.texts),
      rank,
      note,
      deletedAt,
      office: embedded('Address', { object: true, nullable }),
      country: manyToOne('Country', { eager, nullable, editable }),
      books: oneToMany('Book', { mappedBy: 'publisher' }),
      authors: manyToMany('Author', { mappedBy: 'publishers' }),
    },
  ),
  type(
    'Author',
    { filters: ['live'] },
    {
      id: key(integer),
      version: column(integer, { version: true }),
      name: column(text),
      born: optional(value.day),
      password: column(text, { hidden: true }),
      email: column(text, { serializedName: `e"ma\\il's \${x}` }),
      phone: optional(text, { serializer: (phone) => `tel:${phone}` }),
      salary: column(value.money, { groups: ['staff'] }),
      _draft: optional(text, { columns: ['draft'] }),
      biography: optional(text, { lazy: true, ref }),
      diary: optional(text, { lazy: true, editable }),
      rank,
      note,
      deletedAt,
      home: embedded('Address', { nullable }),
      mentor: manyToOne('Author', { nullable, editable }),
      pupils: oneToMany('Author', { mappedBy: 'mentor' }),
      idols: manyToMany('Author', { pivot: pivot('admiration', ['fan_id'], ['idol_id']), editable }),
      fans: manyToMany('Author', { mappedBy: 'idols' }),
      profile: oneToOne('Profile', { mappedBy: 'author', nullable }),
      desk: oneToOne('Desk', { nullable, ref }),
      haunt: manyToOne('Venue', { nullable, editable }),
      books: oneToMany('Book', { mappedBy: 'author', orderBy: [['rank', 'desc']] }),
      contracts: oneToMany('Contract', { mappedBy: 'author' }),
      publishers: manyToMany('Publisher', {
        pivot: pivot('contract', ['author_id'], ['publisher_id'], { entity: 'Contract' }),
      }),
      comments: oneToMany('Comment', { mappedBy: 'subject' }),
    },
  ),
  type(
    'Contract',
    {},
    {
      author: manyToOne('Author', { primary }),
      publisher: manyToOne('Publisher', { primary }),
      advance: optional(value.bigint),
      rank,
      note,
    },
  ),
  type(
    'Profile',
    {},
    {
      author: oneToOne('Author', { primary }),
      avatar: optional(value.bytes),
      settings: optional(value.json),
      motto: optional(value.hexText),
      note,
      reviews: oneToMany('ReaderReview', { mappedBy: 'reader' }),
    },
  ),
  type(
    'Desk',
    {},
    {
      id: key(integer),
      room: column(text),
      seat: column(integer),
      label: column(text, { get: (desk) => `${desk.room}/${desk.seat}` }),
      user: oneToOne('Author', { mappedBy: 'desk', nullable, ref }),
    },
  ),
  type(
    'Book',
    { filters: ['cleared'] },
    {
      id: key(value.bigint),
      version: column(integer, { version: true, hidden: true }),
      title: column(text),
      price: column(value.numeric),
      publishedAt: optional(value.instant),
      inPrint: column(value.boolean),
      binding: column(value.oneOf([0, 1, 2])),
      titleLength: column(integer, { formula: (alias) => `length(${alias}.title)` }),
      chapterCount: column(integer, {
        lazy: true,
        formula: (alias) => `(select count(*)::int from chapter c where c.book_id = ${alias}.id)`,
      }),
      level: column(integer),
      rank,
      note,
      author: manyToOne('Author', { ref, editable }),
      publisher: manyToOne('Publisher', { nullable, targetKey: 'code', columns: ['publisher_code'] }),
      origin: manyToOne('Country', { nullable, mapToPk: true }),
      blurb: manyToOne('Review', { nullable, ref }),
      tags: manyToMany('Tag', { pivot: pivot('book tags', ['Book Id'], ['from']), editable }),
      shelves: manyToMany('Shelf', { mappedBy: 'books' }),
      chapters: oneToMany('Chapter', { mappedBy: 'book' }),
      reviews: oneToMany('Review', { mappedBy: 'book' }),
    },
  ),
  type(
    'Chapter',
    {},
    {
      book: manyToOne('Book', { primary }),
      number: key(integer),
      heading: column(text),
      rank,
      note,
      footnotes: oneToMany('Footnote', { mappedBy: 'chapter', eager }),
      tags: manyToMany('Tag', { pivot: pivot('chapter_tags', ['book_id', 'number'], ['tag_id']), editable }),
    },
  ),
  type(
    'Footnote',
    {},
    {
      id: key(integer),
      rank,
      note,
      chapter: manyToOne('Chapter', { nullable, editable, columns: ['chapter_book_id', 'chapter_number'] }),
      continues: manyToOne('Footnote', { nullable, eager }),
    },
  ),
  type(
    'Tag',
    { table: 'Select Täg', filters: ['live', 'cleared'], orderBy: [['rank', 'asc']] },
    {
      id: key(integer, { columns: ['Order'] }),
      'full name': column(text, { columns: ['name $1 (full)'] }),
      level: column(integer, { columns: ['user'] }),
      rank,
      note,
      deletedAt,
      books: manyToMany('Book', { mappedBy: 'tags' }),
      chapters: manyToMany('Chapter', { mappedBy: 'tags' }),
      venues: manyToMany('Venue', { pivot: pivot('tag_venues', ['tag_id'], ['venue_id']), editable }),
    },
  ),
  type(
    'Shelf',
    {},
    {
      id: key(integer),
      rank,
      note,
      slots: embedded('Slot', { array: true }),
      shop: manyToOne('Shop', { nullable }),
      books: manyToMany('Book', {
        pivot: pivot('shelf_books', ['shelf_id'], ['book_id'], { orderColumn: 'position' }),
      }),
      comments: oneToMany('Comment', { mappedBy: 'subject' }),
    },
  ),

  type(
    'Review',
    { inheritance: 'single-table' },
    { id: key(integer), rank, note, book: manyToOne('Book', { editable }) },
  ),
  type(
    'PressReview',
    { extends: 'Review' },
    {
      quote: optional(text),
      fullText: optional(text, { lazy: true }),
      outlet: manyToOne('Publisher', { nullable }),
      critic: manyToOne('Author', { nullable, eager }),
    },
  ),
  type(
    'ReaderReview',
    { extends: 'Review' },
    {
      stars: optional(integer),
      reader: manyToOne('Profile', { nullable }),
      moods: manyToMany('Tag', { pivot: pivot('review_moods', ['review_id'], ['tag_id']), editable }),
    },
  ),
  type('BuyerReview', { extends: 'ReaderReview' }, { paid: optional(value.money) }),

  type(
    'Venue',
    { inheritance: 'table-per-type', abstract: true },
    {
      id: key(integer),
      name: column(text),
      rank,
      note,
      regulars: oneToMany('Author', { mappedBy: 'haunt' }),
      tags: manyToMany('Tag', { mappedBy: 'venues' }),
    },
  ),
  type(
    'Shop',
    { extends: 'Venue' },
    {
      turnover: column(value.numeric),
      keeper: manyToOne('Author', { nullable, ref }),
      shelves: oneToMany('Shelf', { mappedBy: 'shop', where: { rank: { $ne: 0 } } }),
    },
  ),
  type(
    'Library',
    { extends: 'Venue' },
    {
      rules: optional(text, { lazy: true }),
      seats: column(integer, { editable }),
      country: manyToOne('Country', { nullable, eager }),
    },
  ),
  type('Archive', { extends: 'Library' }, { sealedAt: optional(value.instant) }),

  type(
    'Comment',
    {},
    {
      id: key(integer),
      rank,
      note,
      subject: manyToOne(['Author', 'Shelf', 'Venue'], { nullable, columns: ['subject_type', 'subject_id'] }),
    },
  ),
  type(
    'Byline',
    { view: 'select id, upper(name) as credit, id as author_id from author' },
    {
      id: key(integer),
      credit: column(text),
      author: manyToOne('Author', { nullable }),
    },
  ),
];
