import { InvalidGraphError } from '../graph/errors.js';
import { hasOwnToJSON } from '../orm/metadata.js';
import { isRelation, type Plan, type PlanNode } from './plan.js';

const checked = new WeakSet<Plan>();

/** Throws if outputting the plan could publish what a hand-written `toJSON` withholds. */
export function checkOutput(plan: Plan, where: string): void {
  if (checked.has(plan)) return;
  checkNode(plan.root, where, new Set());
  checked.add(plan);
}

/** The classes of a hierarchy share nodes, so without `visited` the time would double with each level. */
function checkNode(node: PlanNode, where: string, visited: Set<PlanNode>): void {
  if (visited.has(node)) return;
  visited.add(node);
  for (const { meta, attributes, open } of node.shapes) {
    if (open && hasOwnToJSON(meta)) {
      throw new InvalidGraphError(
        `${where}: ${meta.className}${node.path && ` at "${node.path}"`} has its own toJSON, which a graph does not call. ` +
          `So that nothing it withholds is published, give it a fetch graph that lists its attributes.`,
      );
    }
    for (const attribute of attributes) {
      if (!attribute.output || attribute.prop.serializer) continue;
      if (attribute.kind === 'embedded' && !usesOwnToJSON(attribute.node)) checkNode(attribute.node, where, visited);
      if (isRelation(attribute)) attribute.targets.forEach((target) => checkNode(target, where, visited));
    }
  }
}

/** An embeddable that is output whole is what its own `toJSON` makes of it, as in MikroORM's `serialize()`. */
export function usesOwnToJSON(embeddable: PlanNode): boolean {
  return embeddable.shapes.some(({ meta }) => hasOwnToJSON(meta)) && embeddable.shapes.every((shape) => shape.open);
}
