import { ApolloDriver, type ApolloDriverConfig } from '@nestjs/apollo';
import { GraphQLModule } from '@nestjs/graphql';
import type { Application } from '../nest/application.js';

export const apollo = (config: Omit<ApolloDriverConfig, 'driver'>) =>
  GraphQLModule.forRoot<ApolloDriverConfig>({ driver: ApolloDriver, playground: false, ...config });

export function clientOf(app: () => Application) {
  const send = async (query: string, variables?: object) =>
    (await app().send('POST', '/graphql', { query, variables })).body;
  return {
    send,
    /** The data of an operation that must succeed. */
    async data(query: string, variables?: object) {
      const { data, errors } = await send(query, variables);
      expect(errors).toBeUndefined();
      return data;
    },
    /** The message of the one error of an operation. */
    async error(query: string) {
      const { errors } = await send(query);
      expect(errors).toHaveLength(1);
      return errors[0].message;
    },
  };
}
