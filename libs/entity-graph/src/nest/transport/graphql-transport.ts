import type { ExecutionContext } from '@nestjs/common';
import { InvalidOptionsError } from '../../graph/errors.js';
import { toHttpException } from './http-transport.js';
import type { Transport } from './transport.js';

interface ResolveInfo {
  readonly operation?: { readonly operation: string };
}

/** What a resolver gets with no GraphQL package loaded. The graphql subpath adds client choice. */
export const graphqlTransport: Transport = {
  isReading: (context) => infoOf(context)?.operation?.operation !== 'mutation',
  choose(_, { where }) {
    throw new InvalidOptionsError(
      `${where}: "allow" on a resolver needs GraphQLSelectionModule.forRoot() from 'nestjs-entity-graph/graphql'. Add it to the imports of the root module.`,
    );
  },
  inputsOf(context) {
    const args = context.getArgByIndex<object | undefined>(1) ?? {};
    return context.getArgs().length > 3 ? Object.keys(args).map((key) => [args, key]) : [];
  },
  toException: toHttpException,
};

/** It is the last argument: the fourth of a field's resolver, and the third of a reference's. */
function infoOf(context: ExecutionContext): ResolveInfo | undefined {
  return context.getArgs<(ResolveInfo | undefined)[]>().at(-1);
}
