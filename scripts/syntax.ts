import ts from 'typescript';

/** The lines of `source` that use the type `any`. */
export function linesWithAny(source: string): string[] {
  const file = ts.createSourceFile('source.d.ts', source, ts.ScriptTarget.Latest);
  const lines = source.split('\n');
  const found = new Set<string>();
  const visit = (node: ts.Node): void => {
    if (node.kind === ts.SyntaxKind.AnyKeyword) found.add(lines[file.getLineAndCharacterOfPosition(node.end).line]!);
    node.forEachChild(visit);
  };
  visit(file);
  return [...found];
}

/** The packages that `source` imports, dynamically and for types too. Node's own modules are left out. */
export function importedPackages(source: string): string[] {
  const { importedFiles, typeReferenceDirectives } = ts.preProcessFile(source, true, true);
  return [...importedFiles, ...typeReferenceDirectives].flatMap(({ fileName }) => packageOf(fileName) ?? []);
}

export function packageOf(specifier: string): string | undefined {
  return /^(?!\.|node:|node$)(@[^/]+\/)?[^/]+/.exec(specifier)?.[0];
}
