/** The GET routes of an OpenAPI document, each with its plain parameters and what a client may choose. */
export function readRoutes({ paths }) {
  return Object.entries(paths)
    .filter(([, { get }]) => get)
    .map(
      ([
        path,
        {
          get: { parameters = [] },
        },
      ]) => {
        const [include, fields] = ['include', 'fields'].map((name) => parameters.find((each) => each.name === name));
        return {
          path,
          parameters: parameters.filter((parameter) => parameter !== include && parameter !== fields),
          relations: include?.schema.items.enum ?? [],
          included: include?.schema.default ?? [],
          columns: fields?.schema.items.enum ?? [],
        };
      },
    );
}

/** `values` has the route's plain parameters, and `choice` the lists for `include` and `fields`. */
export function urlOf(route, values, choice) {
  const path = route.path.replace(/{(\w+)}/g, (_, name) => encodeURIComponent(values[name] || '1'));
  const query = route.parameters
    .filter((parameter) => parameter.in === 'query' && values[parameter.name])
    .map(({ name }) => `${name}=${encodeURIComponent(values[name])}`);

  const isDefault = choice.include.toSorted().join() === route.included.toSorted().join();
  if (!isDefault) query.push(`include=${withoutImplied(choice.include)}`);
  if (choice.fields.length > 0) query.push(`fields=${choice.fields}`);
  return query.length > 0 ? `${path}?${query.join('&')}` : path;
}

/** `lines.track` implies `lines`. */
function withoutImplied(paths) {
  return paths.filter((path) => !paths.some((other) => other.startsWith(`${path}.`)));
}
