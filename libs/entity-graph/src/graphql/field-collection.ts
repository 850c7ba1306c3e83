import {
  type FieldNode,
  getDirectiveValues,
  GraphQLIncludeDirective,
  type GraphQLObjectType,
  type GraphQLResolveInfo,
  GraphQLSkipDirective,
  isAbstractType,
  Kind,
  type NamedTypeNode,
  type SelectionNode,
  type SelectionSetNode,
} from 'graphql';
import { entryOf } from '../orm/memo.js';

/**
 * The fields that GraphQL would execute below `parents` on an object of `type`. They are grouped by name, not by
 * alias, since every alias reads the same property. Each fragment is read once, however often it is spread.
 */
export function collectFields(
  parents: Iterable<FieldNode>,
  type: GraphQLObjectType,
  { schema, fragments, variableValues }: GraphQLResolveInfo,
): Map<string, FieldNode[]> {
  const fields = new Map<string, FieldNode[]>();
  const sets = new Set<SelectionSetNode | undefined>([...parents].map(({ selectionSet }) => selectionSet));

  const isIncluded = (node: SelectionNode): boolean =>
    getDirectiveValues(GraphQLSkipDirective, node, variableValues)?.if !== true &&
    getDirectiveValues(GraphQLIncludeDirective, node, variableValues)?.if !== false;
  const matches = (condition: NamedTypeNode | undefined): boolean => {
    const named = condition ? schema.getType(condition.name.value) : type;
    return named === type || (isAbstractType(named) && schema.isSubType(named, type));
  };

  for (const set of sets) {
    for (const node of set?.selections.filter(isIncluded) ?? []) {
      if (node.kind === Kind.FIELD) {
        if (!node.name.value.startsWith('__')) entryOf(fields, node.name.value, () => []).push(node);
        continue;
      }
      const fragment = node.kind === Kind.FRAGMENT_SPREAD ? fragments[node.name.value] : node;
      if (fragment && matches(fragment.typeCondition)) sets.add(fragment.selectionSet);
    }
  }
  return fields;
}
